import { get, mayAct, messageOf, NotFound, refreshService } from "./api.js"
import { el, fill } from "./dom.js"
import { cause, count, day, moment, number, relative, span, timeLeft } from "./format.js"
import { badge, button, callout, card, choice, empty, facts, heading, lastUse, link, notify, pageSize, pager, region, searchBox, table, time, useInWords } from "./parts.js"

/** @import { Place, Tone, View } from "./parts.js" */

/** @type {Record<State, {tone: Tone, name: string, meaning: string}>} */
const states = {
  failing: { tone: "bad", name: "Failing", meaning: "It has nothing to serve." },
  stale: { tone: "warn", name: "Stale", meaning: "Its source fails, and the last good copy serves." },
  loading: { tone: "plain", name: "Loading", meaning: "Its first load has not ended." },
  ok: { tone: "good", name: "OK", meaning: "Its latest load succeeded." },
  disabled: { tone: "plain", name: "Disabled", meaning: "It refuses its entities." },
}

/** @type {Set<string>} */
const refreshing = new Set()

/**
 * @param {Place} place
 * @returns {View}
 */
export function servicesView(place) {
  const list = region("services")
  const total = el("span", { class: "muted", role: "status" })
  const options = Object.entries(states).map(([state, { name }]) => /** @type {[string, string]} */ ([state, name]))
  return {
    title: "Services",
    frame: [
      el("div", "page-head", heading("Services"), total),
      el("div", "toolbar", searchBox(place, "Filter by name, source or script"), choice(place, "state", "State", [["", "All"], ...options])),
      el("div", "card", list),
    ],
    async load(signal) {
      const page = await get("search/services", { q: place.get("q"), state: place.get("state"), offset: place.get("offset"), limit: pageSize }, signal)
      fill(total, count(page.total, "service"))
      fill(list, page.items.length > 0 ? serviceTable(place, page.items) : empty("No service matches."), pager(place, page))
    },
  }
}

/**
 * @param {Place} place
 * @param {Service[]} services
 */
export function serviceTable(place, services) {
  return table("services", ["Service", "State", "Source", "Entities", "Last refresh", "Time left", "Last use", mayAct() ? "Action" : ""], services.map(service => [
    [el("div", "title", link("service", { id: service.key }, service.name || service.key)), el("div", "mono muted clip", service.serviceId)],
    badge(states[service.state].tone, states[service.state].name),
    el("div", "",
      el("div", "mono clip", service.location),
      service.lastError && el("div", `clamp small ${states[service.state].tone}`, cause(service.lastError)),
      service.untrusted && el("div", "small warn", "neither TLS nor a signature"),
      service.warnings && el("div", "small muted", count(service.warnings.length, "warning"))),
    entityCount(service),
    time(service.lastRefresh),
    servingTime(service),
    lastUse(service),
    refreshButton(place, service),
  ]))
}

/** @param {Service} service */
function entityCount(service) {
  return number(service.entities) + (service.byEntity ? " cached" : "")
}

/** @param {Service} service */
function servingTime({ servesUntil, state }) {
  if (!servesUntil) return state === "failing" ? el("span", "bad", "none") : time(undefined)
  const left = timeLeft(servesUntil)
  const tone = state !== "stale" ? "" : left < day ? "bad" : "warn"
  return el("span", tone, time(servesUntil, () => (left > 0 ? span(left) : "none")))
}

/**
 * @param {Place} place
 * @param {Service} service
 */
function refreshButton(place, { key, name, state }) {
  if (state === "disabled" || !mayAct()) return null
  const busy = refreshing.has(key)
  const control = button(`refresh ${key}`, busy ? "Asking…" : "Refresh", !busy, async () => {
    if (refreshing.has(key)) return
    refreshing.add(key)
    place.reload()
    try {
      const [before] = (await get("search/services", { service: key, limit: 1 })).items
      notify(...refreshOutcome(before, await refreshService(key)))
    } catch (error) {
      notify("bad", `Could not refresh ${name}: ${messageOf(error)}.`)
    }
    refreshing.delete(key)
    place.reload()
  })
  control.setAttribute("aria-label", `Refresh ${name}`)
  return control
}

/**
 * The server waits only so long for an origin, and then answers with the state as it was.
 * @param {ServiceStatus} before
 * @param {ServiceStatus} after
 * @returns {[Tone, string]}
 */
function refreshOutcome(before, { name, state, byEntity, entities, lastAttempt, lastError = "" }) {
  if (lastAttempt === before.lastAttempt) {
    return ["plain", byEntity ? `${name} will ask its origin again for each entity.` : `${name} is still waiting for its origin.`]
  }
  if (state !== "ok") return [states[state].tone, `${name} is ${state}. ${cause(lastError)}`]
  return ["good", `Refreshed ${name}: ${count(entities, "entity", "entities")}.`]
}

/**
 * @param {Place} place
 * @returns {View}
 */
export function serviceView(place) {
  const title = heading("Service")
  const actions = el("div", "actions")
  const body = region("service")
  body.className = "stack"
  return {
    title: "Service",
    frame: [el("div", "page-head", title, actions), body],
    async load(signal) {
      if (!place.get("id")) return fill(body, empty("The address names no service."))
      const service = await findService(place.get("id"), signal)
      if (!service) {
        fill(actions)
        return fill(body, el("div", "card", empty(`There is no service ${place.get("id")}. Its definition may have been removed. `, link("services", {}, "All services"))))
      }
      const { tone, name, meaning } = states[service.state]
      fill(title, service.name || service.key)
      fill(actions, link("entities", { service: service.key }, "Its entities"), link("expiries", { service: service.key }, "Its expiries"), refreshButton(place, service))
      fill(body,
        service.lastError && callout(tone, el("strong", "", meaning), el("span", "message", cause(service.lastError))),
        service.untrusted && callout("warn", "Its metadata came with neither TLS nor a signature, so anyone on the way could have changed it."),
        el("div", "columns",
          card("Health", badge(tone, name), facts([
            ["Entities", entityCount(service) + (service.byEntity ? "" : " before filters")],
            ["Use", useInWords(service)],
            ["Last refresh", when(service.lastRefresh)],
            ["Last attempt", when(service.lastAttempt)],
            ["Next refresh", when(service.nextRefresh)],
            ["Valid until", when(service.validUntil)],
            ["Time left", service.servesUntil && el("span", "", servingTime(service), el("span", "muted", " if no refresh succeeds"))],
          ])),
          card("Definition", null, facts([
            ["Number", service.key],
            ["serviceId", el("span", "mono", service.serviceId)],
            ["Source", el("span", "mono", service.location)],
            ["Script", service.script && el("span", "mono", service.script)],
            ["File", el("span", "mono", service.file)],
          ]))),
        service.warnings && card("Warnings", null, el("ul", "rows", service.warnings.map(warning => el("li", "message", warning)))))
    },
  }
}

/**
 * @param {string} key
 * @param {AbortSignal} signal
 */
async function findService(key, signal) {
  try {
    return (await get("search/services", { service: key, limit: 1 }, signal)).items.at(0)
  } catch (error) {
    if (error instanceof NotFound) return undefined
    throw error
  }
}

/** @param {string | undefined} instant */
function when(instant) {
  return instant && el("span", "", relative(instant), el("span", "muted", ` · ${moment(instant)}`))
}
