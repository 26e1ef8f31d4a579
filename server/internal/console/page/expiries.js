import { expiriesAsCSV, get, messageOf } from "./api.js"
import { el, fill } from "./dom.js"
import { certificateName, count, date, day, number, relative, shortDate, timeLeft } from "./format.js"
import { button, callout, card, choice, download, empty, heading, incomplete, link, lookupLink, notify, pageSize, pager, region, time } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

/** @type {[Kind, string][]} */
const kinds = [["source", "Sources"], ["entity", "Entities"], ["certificate", "Certificates"], ["own", "Own certificates"]]
const maxBars = 45
const ticks = [0, 1 / 3, 2 / 3, 1]

/**
 * @param {Place} place
 * @returns {View}
 */
export function expiriesView(place) {
  const [timeline, own, list] = ["timeline", "own", "expiries"].map(region)
  const service = place.get("service")
  const total = el("span", { class: "muted", role: "status" })
  const chosen = () => ({
    days: Number(place.get("days")) || 90, service, ...(place.get("kind") === "expired" ? { expired: "true" } : { kind: place.get("kind") }),
  })
  const save = () => expiriesAsCSV(chosen()).then(table => download("expiries.csv", table), error => notify("bad", `Could not export: ${messageOf(error)}.`))
  return {
    title: "Expiries",
    frame: [
      el("div", "page-head", heading("Expiries"), total),
      el("div", "columns wide-left",
        card("Timeline", choice(place, "days", "Period", [["30", "30 days"], ["", "90 days"], ["365", "A year"]]), timeline),
        card("Own certificates", null, own)),
      el("div", "toolbar", choice(place, "kind", "Kind", [["", "All"], ...kinds, ["expired", "Already expired"]]), button("export", "Export as CSV", true, save)),
      el("div", "card", list),
    ],
    async load(signal) {
      const { days } = chosen()
      const expired = place.get("kind") === "expired"
      const reply = await get("expiries", { ...chosen(), offset: place.get("offset"), limit: pageSize }, signal)
      fill(total, expired ? count(reply.total, "expired certificate") : `${number(reply.total)} in ${count(days, "day")}`, service && ` for service ${service}`)
      fill(timeline, chart(reply), progress(reply))
      fill(own, expiryList(reply.own, days))
      fill(list, expired && reply.total === 0 ? empty("No certificate has expired.") : expiryList(reply.items, days), pager(place, reply))
      return reply.pending > 0
    },
  }
}

/**
 * Draws a lane for each kind, with a bar for each stretch of days in which something expires.
 * @param {Timeline} timeline
 */
export function chart(timeline) {
  const from = Date.parse(timeline.from)
  const days = timeline.days.source.length
  const stretch = Math.ceil(days / maxBars)
  const lanes = kinds.map(([kind, name]) => {
    const sums = Array.from({ length: Math.ceil(days / stretch) }, (_, i) =>
      timeline.days[kind].slice(i * stretch, (i + 1) * stretch).reduce((sum, n) => sum + n, 0))
    const [total, most] = [sums.reduce((sum, n) => sum + n, 0), Math.max(3, ...sums)]
    const bars = sums.map((n, i) => {
      if (n === 0) return el("span")
      const start = i * stretch
      const title = `${number(n)} between ${shortDate(from + start * day)} and ${shortDate(from + (start + stretch) * day)}`
      const bar = el("span", { class: start < 30 ? "mark soon" : "mark", title })
      bar.style.setProperty("--height", `${Math.round(100 * Math.sqrt(n / most))}%`)
      return bar
    })
    return el("div", { class: "lane", "data-kind": kind },
      el("span", "", name), el("div", { class: "track", "aria-hidden": "true" }, bars), el("span", "total", number(total)))
  })
  const label = days > 180 ? date : shortDate
  return el("div", "chart", lanes, el("div", { class: "lane axis", "aria-hidden": "true" },
    el("span"), el("div", "", ticks.map(part => el("span", "", part === 0 ? "Now" : label(from + part * days * day))))))
}

/** @param {Timeline} timeline */
export function progress(timeline) {
  return el("div", "",
    incomplete(timeline),
    timeline.pending > 0 && callout("plain", `Reading certificates: ${count(timeline.pending, "entity", "entities")} to go.`),
    timeline.unreadable > 0 && callout("warn", `${count(timeline.unreadable, "entity", "entities")} could not be read.`))
}

/**
 * @param {Expiry[]} expiries
 * @param {number} days
 */
export function expiryList(expiries, days) {
  if (expiries.length === 0) return empty(`Nothing expires in the next ${count(days, "day")}.`)
  return el("ul", "rows expiries", expiries.map(expiry => {
    const [title, what] = describe(expiry)
    return el("li", "",
      el("div", "", el("div", "title clip", title), el("div", "muted small clip", what),
        expiry.contact && el("div", "small clip", el("span", "muted", "Contact: "), el("span", "contact", expiry.contact))),
      el("div", "end", el("div", toneOf(expiry), time(expiry.at, relative)), el("div", "muted small", date(expiry.at))))
  }))
}

/** @param {Expiry} expiry */
function toneOf({ at, kind, stale, replaced }) {
  if (replaced) return ""
  // A feed that is being refreshed is always a few days from its end.
  const [urgent, near] = kind === "source" ? [1, stale ? Infinity : 2] : [7, 30]
  const left = timeLeft(at) / day
  return left < urgent ? "bad" : left < near ? "warn" : ""
}

/**
 * @param {Expiry} expiry
 * @returns {[Node | string, string]}
 */
function describe({ kind, service, serviceKey, location, stale, others, entityId, displayName, use, subject, replaced }) {
  switch (kind) {
    case "source":
      return [
        link("service", { id: serviceKey }, service || serviceKey, !!others && ` and ${count(others, "other service")}`),
        `${stale ? "The last good copy stops serving" : "The feed's validUntil"} · ${location}`,
      ]
    case "own":
      return [use === "mdq" ? "MDQ signing certificate" : `IdP ${use} certificate`, subject ?? ""]
    default: {
      const what = kind === "entity" ? "The entity's validUntil" : `${certificateName(use)}${replaced ? ", with a successor" : ""}`
      return [lookupLink({ entityId }, displayName || entityId), [what, subject, service].filter(Boolean).join(" · ")]
    }
  }
}
