// The pieces that the views share.

import { mayAct, queryOf } from "./api.js"
import { byId, el, fill } from "./dom.js"
import { count, moment, number, relative } from "./format.js"

/** @import { Values } from "./api.js" */
/** @import { Child } from "./dom.js" */
/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */

/**
 * What a view knows of its address.
 * @typedef {object} Place
 * @property {(name: string) => string} get
 * @property {(values: Values) => void} set changes the address in place, and loads again
 * @property {() => void} reload
 */

/**
 * A view makes its frame once, and load fills it in.
 * @typedef {object} View
 * @property {string} title
 * @property {Child[]} frame
 * @property {(signal: AbortSignal, status: Promise<Status>) => Promise<boolean | void>} load gives true if more is to come at once
 */

export const pageSize = 50
const typingPause = 150
const noticeTime = 10_000

/**
 * @param {string} view
 * @param {Values} values
 * @param {Child[]} children
 */
export function link(view, values, ...children) {
  return el("a", { href: `#${view}${queryOf(values)}` }, ...children)
}

/**
 * Leads to a lookup, or is plain text for a token that may make none.
 * @param {Values} values
 * @param {string | undefined} text
 */
export function lookupLink(values, text) {
  return mayAct() ? link("lookup", values, text) : el("span", "", text)
}

/**
 * Sets what stands between backticks as code.
 * @param {string} text
 */
export function withCode(text) {
  return el("span", "", ...text.split("`").map((part, i) => (i % 2 ? el("span", "mono", part) : part)))
}

/** @param {OfService} named */
export function serviceLink({ service, serviceId }) {
  return link("service", { id: Number.isSafeInteger(serviceId) ? String(serviceId) : service }, service || String(serviceId))
}

/** @param {Use} use */
export function lastUse({ lastUsed }) {
  return lastUsed ? time(lastUsed) : el("span", "muted", "never")
}

/** @param {Use} use */
export function useInWords({ lookups, lastUsed }) {
  return lastUsed ? `${count(lookups, "lookup")}, the last ${relative(lastUsed)}` : "No lookup so far"
}

/**
 * @param {Tone} tone
 * @param {string} text
 */
export function badge(tone, text) {
  return el("span", `badge ${tone}`, text)
}

/**
 * @param {string | undefined} instant
 * @param {(instant: string) => string} show
 */
export function time(instant, show = relative) {
  return instant ? el("time", { datetime: instant, title: moment(instant) }, show(instant)) : el("span", "muted", "–")
}

/** @param {Child[]} children */
export function heading(...children) {
  return el("h1", { tabindex: -1 }, ...children)
}

/**
 * @param {string} title
 * @param {Child} aside stands beside the title
 * @param {Child[]} children
 */
export function card(title, aside, ...children) {
  return el("section", { class: "card", "aria-label": title }, el("div", "card-head", el("h2", "", title), aside), ...children)
}

/** @param {Child[]} children */
export function empty(...children) {
  return el("p", "empty", ...children)
}

/** @param {string} id */
export function region(id) {
  return el("div", { id }, el("p", "empty waiting", "Loading…"))
}

/**
 * @param {Tone} tone
 * @param {Child[]} children
 */
export function callout(tone, ...children) {
  return el("p", `callout ${tone}`, ...children)
}

/**
 * Makes a table whose rows become cards on a phone, where each cell names its column.
 * @param {string} name
 * @param {string[]} columns
 * @param {Child[][]} rows
 */
export function table(name, columns, rows) {
  return el("table", name,
    el("thead", "", el("tr", "", columns.map(column => el("th", { scope: "col" }, column)))),
    el("tbody", "", rows.map(cells => el("tr", "", cells.map((cell, i) => el("td", { "data-label": columns[i] }, cell))))))
}

/**
 * Lists the facts that have a value.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => (Array.isArray(value) ? value.length > 0 : value))
  return el("dl", "facts", known.map(([name, value]) => el("div", "", el("dt", "", name), el("dd", "", value))))
}

/**
 * A button that is not enabled still takes the focus, so that pressing it does not lose the keyboard's place.
 * @param {string} key tells it from the others of its region
 * @param {string} text
 * @param {boolean} enabled
 * @param {() => void} act
 */
export function button(key, text, enabled, act) {
  return el("button", { type: "button", "data-key": key, "aria-disabled": String(!enabled), click: () => enabled && act() }, text)
}

/**
 * Takes the page that the address names from a list that came whole.
 * @template T
 * @param {Place} place
 * @param {T[]} all
 * @returns {Paged<T>}
 */
export function pageOf(place, all) {
  const offset = Number(place.get("offset")) || 0
  return { total: all.length, items: all.slice(offset, offset + pageSize) }
}

/**
 * @param {Place} place
 * @param {Paged<unknown>} page
 */
export function pager(place, page) {
  const offset = Number(place.get("offset")) || 0
  const end = offset + page.items.length
  if (offset === 0 && end === page.total) return null
  /** @param {number} to */
  const go = to => () => place.set({ offset: Math.max(0, to) })
  return el("div", "pager",
    el("span", "muted", page.items.length > 0 && `${number(offset + 1)}–${number(end)} of ${number(page.total)}`),
    button("previous", "Previous", offset > 0, go(Math.min(offset, page.total) - pageSize)),
    button("next", "Next", end < page.total, go(end)))
}

/**
 * @param {Place} place
 * @param {string} label
 */
export function searchBox(place, label) {
  let pause = 0
  const search = () => {
    clearTimeout(pause)
    pause = setTimeout(() => box.isConnected && place.set({ q: box.value, offset: 0 }), typingPause)
  }
  const box = el("input", {
    type: "search", name: "q", value: place.get("q"), placeholder: label, "aria-label": label,
    autocomplete: "off", autocapitalize: "off", spellcheck: "false", input: search,
  })
  return box
}

/**
 * @param {Place} place
 * @param {string} name the parameter that it sets
 * @param {string} label
 * @param {[string, string][]} options each value and its text; the blank value is the default
 */
export function choice(place, name, label, options) {
  return el("div", { class: "choice", role: "radiogroup", "aria-label": label }, options.map(([value, text]) =>
    el("label", "",
      el("input", { type: "radio", name, value, checked: place.get(name) === value, change: () => place.set({ [name]: value, offset: 0 }) }),
      el("span", "", text))))
}

/** @param {Paged<unknown>} page */
export function incomplete(page) {
  return page.incomplete && callout("warn", "Time ran out before every entity was seen, so some are missing here.")
}

/**
 * @param {string} name
 * @param {BlobPart} content
 */
export function download(name, content) {
  // With its own type, a browser might show it as a page of this origin.
  const address = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }))
  el("a", { href: address, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(address), 60_000)
}

let noticeTimer = 0

/**
 * Says how an action went, to screen readers too.
 * @param {Tone} tone
 * @param {string} text
 */
export function notify(tone, text) {
  fill(byId("notice"), callout(tone, text))
  clearTimeout(noticeTimer)
  noticeTimer = setTimeout(() => fill(byId("notice")), noticeTime)
}
