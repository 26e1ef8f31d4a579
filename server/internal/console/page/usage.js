import { get } from "./api.js"
import { el, fill } from "./dom.js"
import { count, date, number } from "./format.js"
import { badge, card, choice, empty, heading, lastUse, link, lookupLink, pageOf, pager, region, serviceLink, table, time } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

const unansweredShown = 10

/**
 * @param {Place} place
 * @returns {View}
 */
export function usageView(place) {
  const [unanswered, services] = ["unanswered", "used-services"].map(region)
  const [since, more] = [el("span", "muted"), el("span")]
  const onlyUnanswered = place.get("unanswered") === "all"
  return {
    title: "Usage",
    frame: [
      el("div", "page-head", heading("Usage"), since),
      card("Asked for in vain", more, unanswered),
      !onlyUnanswered && card("Services, the longest unused first",
        choice(place, "unused", "Unused for", [["", "All"], ["30d", "Unused for 30 days"], ["180d", "180 days"]]), services),
    ],
    async load(signal) {
      const usage = await get("usage", { unused: place.get("unused") }, signal)
      fill(since, usage.since && `counted since ${date(usage.since)}`)
      const inVain = onlyUnanswered ? pageOf(place, usage.unanswered) : { total: usage.unanswered.length, items: usage.unanswered.slice(0, unansweredShown) }
      fill(more, !onlyUnanswered && inVain.total > unansweredShown && link("usage", { unanswered: "all" }, `All ${number(inVain.total)}`))
      fill(unanswered, inVain.total > 0 ? unansweredList(inVain.items) : empty("No lookup has gone unanswered lately."), onlyUnanswered && pager(place, inVain))

      /** @param {Use} use */
      const last = use => (use.lastUsed ? Date.parse(use.lastUsed) : 0)
      const page = pageOf(place, usage.services.sort((a, b) => last(a) - last(b)))
      const rows = page.items.map(service => [
        [el("div", "title", serviceLink({ service: service.name, serviceId: service.id })), el("div", "mono muted clip", service.serviceId)],
        number(service.lookups),
        lastUse(service),
      ])
      fill(services, rows.length > 0 ? table("usage", ["Service", "Lookups", "Last use"], rows) : empty("There is no such service."), pager(place, page))
    },
  }
}

/** @param {Unanswered[]} unanswered */
function unansweredList(unanswered) {
  return el("ul", "rows expiries", unanswered.map(({ entityId, outcome, lookups, lastUsed }) => el("li", "",
    el("div", "",
      // A stray space is a common cause, and would not show.
      el("div", "mono", lookupLink({ entityId }, entityId.replace(/\s/g, "␣"))),
      outcome === "failed" ? badge("bad", "Failed") : badge("warn", "Not found")),
    el("div", "end", time(lastUsed), el("div", "muted small", count(lookups, "time"))))))
}
