// What makes samlark serve otherwise than its sources say: held changes and rollbacks.

import { acceptChange, get, mayAct, undoRollback } from "./api.js"
import { confirmAndDo } from "./confirm.js"
import { el, fill } from "./dom.js"
import { count, moment, number, roleName, timeLeft } from "./format.js"
import { button, card, empty, heading, link, pageOf, pager, region, serviceLink, time } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

const lostShown = 5
const marks = new Map([["added", ["+", "good"]], ["removed", ["−", "bad"]]])

/**
 * @param {Place} place
 * @returns {View}
 */
export function changesView(place) {
  const [held, rollbacks] = ["held", "rollbacks"].map(region)
  return {
    title: "Changes",
    frame: [el("div", "page-head", heading("Changes")), card("Held", null, held), card("Rolled back", null, rollbacks)],
    async load(signal) {
      const inForce = await get("changes", {}, signal)
      const page = pageOf(place, inForce.held)
      fill(held, page.total > 0 ? el("ul", "rows decisions", page.items.map(hold => holdRow(place, hold))) : empty("No change is held."), pager(place, page))
      fill(rollbacks, inForce.rollbacks.length > 0 ? el("ul", "rows decisions", inForce.rollbacks.map(rollback => rollbackRow(place, rollback)))
        : empty("No rollback is in force. An entity's history, under ", link("entities", {}, "Entities"), ", shows its earlier versions."))
    },
  }
}

/** @param {Pick<Change, "action" | "role" | "what">[]} changes */
export function changeList(changes) {
  return el("ul", "changes", changes.map(({ action, role, what }) => {
    const [mark, tone] = marks.get(action) ?? ["~", "warn"]
    return el("li", "",
      el("span", { class: `mono ${tone}`, role: "img", "aria-label": action, title: action }, mark),
      el("span", "", role && role !== "SPSSODescriptor" && el("span", "muted", `${roleName(role)}: `), what))
  }))
}

/**
 * @param {Hold} hold
 * @param {number} [most] how many lost entities to name
 */
function whatIsHeld({ changes = [], lost: named = [], lostCount = 0 }, most) {
  const lost = named.slice(0, most)
  return [
    changeList([...changes, ...lost.map(what => ({ action: "removed", what }))]),
    ...(lostCount > lost.length ? [el("div", "muted small", `and ${number(lostCount - lost.length)} more`)] : []),
  ]
}

/**
 * @param {Place} place
 * @param {Hold} hold
 */
export function holdRow(place, hold) {
  const { id, kind, entityId, at, reason, until, keptVersion, lostCount = 0 } = hold
  const subject = kind === "loss" ? `the loss of ${count(lostCount, "entity", "entities")}` : `the change to ${entityId}`
  const kept = kind === "loss" ? "The previous feed" : `Version ${keptVersion}`
  const accept = () => confirmAndDo(place, {
    question: `Accept ${subject}?`, verb: "Accept", act: () => acceptChange(id), done: `Accepted ${subject}.`,
    details: [el("p", "", kind === "loss" ? "These partners can then no longer log in through this service." : "This is then served at once, on every node."), whatIsHeld(hold)],
  })
  return el("li", "",
    el("div", "",
      el("div", "title", entityId ? link("history", { entityId }, entityId) : `${hold.service} has lost ${number(lostCount)} of ${count(hold.had ?? 0, "entity", "entities")}`),
      el("div", "message", reason),
      whatIsHeld(hold, lostShown),
      el("div", "muted small", serviceLink(hold), " · held ", time(at), " · ",
        until && timeLeft(until) <= 0 ? el("span", "bad", `${kept} has expired, so nothing is served`) : `${kept} is served${until ? ` until ${moment(until)}` : " meanwhile"}`)),
    mayAct() && button(`accept ${id}`, "Accept…", true, accept))
}

/**
 * @param {Place} place
 * @param {Rollback} rollback
 */
export function rollbackRow(place, rollback) {
  const { entityId, version, who, at, until } = rollback
  const undo = () => confirmAndDo(place, {
    question: `Undo the rollback of ${entityId}?`, verb: "Undo", act: () => undoRollback(entityId), done: `Undid the rollback of ${entityId}.`,
    details: [el("p", "", "What its source says is then served again.")],
  })
  return el("li", "",
    el("div", "",
      el("div", "title", link("history", { entityId }, entityId)),
      el("div", "", `Version ${version} is served ${until ? `until ${moment(until)}` : "until this is undone"}, whatever its source says.`),
      el("div", "muted small", serviceLink(rollback), ` · rolled back by ${who} `, time(at))),
    mayAct() && button(`undo ${entityId}`, "Undo…", true, undo))
}
