import { get } from "./api.js"
import { el, fill } from "./dom.js"
import { chart, expiryList, progress } from "./expiries.js"
import { count, number } from "./format.js"
import { callout, card, empty, heading, link, region } from "./parts.js"
import { problemCard } from "./problems.js"
import { serviceTable } from "./services.js"

/** @import { Child } from "./dom.js" */
/** @import { Place, View } from "./parts.js" */

const shown = { services: 6, expiries: 4 }
const days = 90

/**
 * @param {Place} place
 * @returns {View}
 */
export function overviewView(place) {
  const [servicesTile, entitiesTile, expiriesTile, lookupsTile] = ["Services", "Entities", "Expiring in 30 days", "Lookups since start"].map(tile)
  const problems = el("div", { id: "problems" })
  const rollbacks = el("div", { id: "in-force" })
  const [services, timeline, next] = ["services", "timeline", "next"].map(region)
  return {
    title: "Overview",
    frame: [
      el("div", "unseen", heading("Overview")),
      el("div", "tiles", servicesTile.frame, entitiesTile.frame, expiriesTile.frame, lookupsTile.frame),
      problems,
      rollbacks,
      el("div", "columns", card(`The next ${days} days`, null, timeline), card("Next to expire", link("expiries", {}, "All expiries"), next)),
      card("Services", link("services", {}, "All services"), services),
    ],
    async load(signal, asking) {
      const [unfinished] = await Promise.all([
        get("expiries", { days, limit: shown.expiries }, signal).then(reply => {
          const soon = Object.values(reply.days).flatMap(counts => counts.slice(0, 30)).reduce((sum, n) => sum + n, 0)
          const note = reply.pending > 0 ? "still counting" : `${count(reply.expired, "certificate")} already expired`
          expiriesTile.show(link("expiries", { days: 30 }, number(soon)), note)
          fill(timeline, chart(reply), progress(reply))
          fill(next, expiryList(reply.items, days))
          return reply.pending > 0
        }),
        asking.then(status => {
          const states = Object.entries(status.services).sort(([, a], [, b]) => b - a)
          const { found, notFound, failed } = status.counters
          servicesTile.show(link("services", {}, number(states.reduce((sum, [, n]) => sum + n, 0))), states.map(([state, n]) => `${number(n)} ${state}`).join(" · "))
          lookupsTile.show(link("usage", {}, number(found + notFound + failed)), `${number(notFound)} not found · ${number(failed)} failed`)
          fill(problems, status.problems.length > 0 && problemCard(place, status.problems))
          fill(rollbacks, status.rollbacks && callout("plain", `${count(status.rollbacks.length, "entity is", "entities are")} rolled back to an earlier version. `, link("changes", {}, "See which")))
        }),
        get("search/entities", { limit: "0" }, signal).then(page => entitiesTile.show(link("entities", {}, number(page.total)), "loaded, after filters")),
        get("search/services", { limit: shown.services }, signal).then(page => {
          fill(services, page.total > 0 ? serviceTable(place, page.items) : empty("There are no services. Put a definition into the services folder, and it appears here."))
        }),
      ])
      return unfinished
    },
  }
}

/** @param {string} name */
function tile(name) {
  const [figure, note] = [el("div", "figure", "–"), el("div", "muted")]
  return {
    frame: el("div", { class: "card tile", role: "group", "aria-label": name }, el("div", "name", name), figure, note),
    /** @type {(value: Child, text: string) => void} */
    show(value, text) {
      fill(figure, value)
      fill(note, text)
    },
  }
}
