// The server groups the problems, and ranks them by use.

import { el } from "./dom.js"
import { cause, count, number, shortPath, withoutPlace } from "./format.js"
import { badge, card, link, pageOf, pager, withCode } from "./parts.js"

/** @import { Place } from "./parts.js" */

const problemsShown = 4
const servicesNamed = 5

/**
 * @param {Place} place
 * @param {Problem[]} problems
 */
export function problemCard(place, problems) {
  const all = place.get("problems") === "all"
  const items = all ? pageOf(place, problems).items : problems.slice(0, problemsShown)
  return card("Problems", !all && items.length < problems.length && link("overview", { problems: "all" }, `All ${number(problems.length)}`),
    el("ul", "rows problems", items.map(problemRow)),
    all && pager(place, { total: problems.length, items }))
}

/** @param {Problem} problem */
function problemRow(problem) {
  const { kind, service, file, line, message, fix, lookups, entityId } = problem
  const path = file && el("span", { class: "mono", title: file }, shortPath(file), !!line && `:${line}`)
  const where = path && /\.(star|[cm]?js|ts)$/.test(file) ? link("scripts", {}, path) : path
  const notes = [
    service && where,
    !!lookups && el("span", "", count(lookups, "lookup")),
    entityId && link("history", { entityId }, "Its history"),
  ].filter(note => note instanceof Node)
  return el("li", "",
    el("div", "", badge("warn", kind === "idp" ? "IdP" : kind)),
    el("div", "",
      el("div", "title", service ? concerned(problem) : where),
      el("div", "message", cause(withoutPlace(message, file))),
      kind === "held" ? el("div", "", link("changes", {}, "See what is held")) : fix && el("div", "muted", "Fix: ", withCode(fix)),
      notes.length > 0 && el("div", "notes muted small", notes)))
}

/** @param {Problem} problem */
function concerned({ service = "", services = [service], count: all = 0 }) {
  const named = services.slice(0, servicesNamed)
  const more = services.length > named.length ? Math.max(all, services.length) - named.length : 0
  return el("span", "", ...named.flatMap((name, i) => [i > 0 && ", ", link("services", { q: name }, name)]), more > 0 && ` and ${number(more)} more`)
}
