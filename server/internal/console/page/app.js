// Shows the view that the address names, and keeps it up to date.

import { get, mayAct, messageOf, queryOf } from "./api.js"
import { changesView } from "./changes.js"
import { byId, el, fill, visible } from "./dom.js"
import { entitiesView } from "./entities.js"
import { expiriesView } from "./expiries.js"
import { count, moment, span, timeLeft } from "./format.js"
import { historyView } from "./history.js"
import { lookupView } from "./lookup.js"
import { overviewView } from "./overview.js"
import { badge, callout, empty, link } from "./parts.js"
import { scriptsView } from "./scripts.js"
import { serviceView, servicesView } from "./services.js"
import { usageView } from "./usage.js"

/** @import { Place, View } from "./parts.js" */

const views = new Map([
  ["overview", overviewView],
  ["services", servicesView],
  ["service", serviceView],
  ["entities", entitiesView],
  ["lookup", lookupView],
  ["expiries", expiriesView],
  ["history", historyView],
  ["changes", changesView],
  ["usage", usageView],
  ["scripts", scriptsView],
])

// These views have no tab of their own.
const parents = new Map([["service", "services"], ["history", "entities"]])

const pauses = { usual: 10_000, starting: 2000, unfinished: 250 }

/** @type {View} */
let view
let loading = new AbortController()
let timer = 0
let loadedAt = 0

function open() {
  const [asked, query = ""] = location.hash.slice(1).split(/\?(.*)/s)
  const name = views.has(asked) ? asked : "overview"
  const values = new URLSearchParams(query)
  /** @type {Place} */
  const place = {
    get: key => values.get(key) ?? "",
    set(changes) {
      for (const [key, value] of Object.entries(changes)) values.set(key, String(value || ""))
      history.replaceState(null, "", `#${name}${queryOf(Object.fromEntries(values))}`)
      load()
    },
    reload: load,
  }
  view = (views.get(name) ?? overviewView)(place)
  loadedAt = 0
  document.title = `${visible(view.title)} · samlark`
  for (const tab of document.querySelectorAll("nav a")) {
    tab.setAttribute("aria-current", tab.getAttribute("href") === `#${parents.get(name) ?? name}` ? "page" : "false")
  }
  byId("view").replaceChildren(el("div", "stack", ...view.frame))
  load()
}

async function load() {
  loading.abort()
  clearTimeout(timer)
  const { signal } = (loading = new AbortController())
  byId("view").setAttribute("aria-busy", "true")
  fill(byId("paused"))
  let pause = pauses.usual
  try {
    const asking = get("status", {}, signal)
    asking.then(showStatus, () => signal.aborted || fill(byId("health"), badge("plain", "Unknown")))
    // What a view offers depends on the role, which the first status tells.
    if (!document.body.dataset.role) await asking
    const [status, unfinished] = await Promise.all([asking, view.load(signal, asking)])
    if (!status.ready || status.services.loading) pause = pauses.starting
    if (unfinished) pause = pauses.unfinished
    loadedAt = Date.now()
    fill(byId("failure"))
  } catch (error) {
    if (!signal.aborted) showFailure(error)
  }
  if (signal.aborted) return
  for (const waiting of byId("view").querySelectorAll(".waiting")) waiting.replaceWith(empty("This could not be loaded."))
  byId("view").setAttribute("aria-busy", "false")
  timer = setTimeout(poll, pause)
}

// A hidden page asks for nothing.
function poll() {
  if (document.hidden) timer = setTimeout(poll, pauses.starting)
  else if (isSelecting()) loadStatusAlone()
  else load()
}

function isSelecting() {
  return !(document.activeElement instanceof HTMLInputElement) && String(getSelection() ?? "") !== ""
}

// Text that is being copied stays put. The page says so, and its health stays true.
async function loadStatusAlone() {
  const { signal } = loading
  fill(byId("paused"), callout("plain", "While text is selected, only the health at the top is updated."))
  try {
    showStatus(await get("status", {}, signal))
    fill(byId("failure"))
  } catch (error) {
    if (signal.aborted) return
    fill(byId("health"), badge("plain", "Unknown"))
    showFailure(error)
  }
  timer = setTimeout(poll, pauses.usual)
}

/** @param {Status} status */
function showStatus(status) {
  document.body.dataset.role = status.caller.role
  const problems = status.problems.length
  const health = problems > 0 ? badge(status.services.failing ? "bad" : "warn", count(problems, "problem"))
    : status.ready ? badge("good", "Healthy") : badge("plain", "Starting")
  fill(byId("health"), link("overview", {}, health))
  fill(byId("about"), `samlark ${status.version} · up for ${span(timeLeft(status.startedAt))}`,
    !mayAct() && ` · the token ${status.caller.name} may only view`)
}

/** @param {unknown} error */
function showFailure(error) {
  fill(byId("failure"), callout("bad", `Could not load this page: ${messageOf(error)}.`, loadedAt > 0 && ` What it shows is from ${moment(loadedAt)}.`))
}

addEventListener("hashchange", () => {
  open()
  scrollTo(0, 0)
  byId("view").querySelector("h1")?.focus({ preventScroll: true })
})

addEventListener("keydown", event => {
  const typing = event.target instanceof HTMLInputElement && event.target.type !== "radio"
  if (event.key !== "/" || typing || document.querySelector("dialog") || event.ctrlKey || event.metaKey || event.altKey) return
  event.preventDefault()
  const box = () => byId("view").querySelector("input")
  if (!box() || box()?.type === "radio") {
    history.pushState(null, "", "#entities")
    open()
  }
  box()?.focus()
})

document.addEventListener("visibilitychange", () => {
  if (document.hidden) return
  if (!isSelecting() || byId("view").getAttribute("aria-busy") === "true") return load()
  loading.abort()
  loading = new AbortController()
  clearTimeout(timer)
  loadStatusAlone()
})

document.addEventListener("selectionchange", () => byId("paused").hasChildNodes() && !isSelecting() && load())

open()
