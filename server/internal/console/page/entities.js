import { get, mayAct } from "./api.js"
import { el, fill } from "./dom.js"
import { count, date, roleName, timeLeft } from "./format.js"
import { badge, empty, heading, incomplete, lastUse, link, lookupLink, pageSize, pager, region, searchBox, table, time } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

/**
 * @param {Place} place
 * @returns {View}
 */
export function entitiesView(place) {
  const list = region("entities")
  const total = el("span", { class: "muted", role: "status" })
  const service = place.get("service")
  return {
    title: "Entities",
    frame: [
      el("div", "page-head", heading("Entities"), total),
      el("div", "toolbar", searchBox(place, "Search by name or entityID")),
      el("div", "card", list),
      el("p", "muted small", "The search covers what is loaded. A source that is asked by entity, such as an MDQ server, shows only the entities that have been looked up."),
    ],
    async load(signal) {
      const text = place.get("q").trim()
      const page = await get("search/entities", { q: text, service, offset: place.get("offset"), limit: pageSize }, signal)
      fill(total, count(page.total, "entity", "entities"), service && ` of service ${service}`)
      const rows = page.items.map(entity => [
        el("div", "",
          el("div", "title", lookupLink({ entityId: entity.entityId, service }, entity.displayName || entity.entityId)),
          entity.otherName && el("div", "small", entity.otherName),
          entity.displayName && el("div", "mono muted clip", entity.entityId)),
        entity.roles.map(roleName).join(", "),
        link("service", { id: entity.serviceKey }, entity.service || entity.serviceKey),
        entity.validUntil && timeLeft(entity.validUntil) <= 0 ? [badge("bad", "Expired"), el("div", "muted small", date(entity.validUntil))] : time(entity.validUntil, date),
        [lastUse(entity), ...(entity.lookups > 0 ? [el("div", "muted small", count(entity.lookups, "lookup"))] : [])],
        link("history", { entityId: entity.entityId }, "History"),
      ])
      fill(list,
        incomplete(page),
        rows.length > 0 ? table("entities", ["Entity", "Roles", "Service", "Valid until", "Last use", "Versions"], rows)
          : empty("No loaded entity matches. ", text && mayAct() && lookupLink({ entityId: text, service }, "Look it up as an entityID")),
        pager(place, page))
    },
  }
}
