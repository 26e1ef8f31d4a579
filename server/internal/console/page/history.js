import { get, mayAct, messageOf, NotFound, rollBack, versionXML } from "./api.js"
import { changeList, holdRow, rollbackRow } from "./changes.js"
import { confirmAndDo } from "./confirm.js"
import { el, fill } from "./dom.js"
import { date, moment, timeLeft } from "./format.js"
import { badge, button, card, download, empty, heading, link, notify, pageOf, pager, region, serviceLink, time, useInWords } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

const happenings = { added: "Added", changed: "Changed", removed: "Removed" }
const spans = [["", "until I undo it"], ["1h", "for an hour"], ["1d", "for a day"], ["7d", "for a week"]]

/**
 * @param {Place} place
 * @returns {View}
 */
export function historyView(place) {
  const entityId = place.get("entityId")
  const actions = el("div", "actions")
  const body = region("history")
  body.className = "stack"
  return {
    title: "History",
    frame: [el("div", "page-head", heading("History"), el("span", "mono", entityId), actions), body],
    async load(signal) {
      if (!entityId) return fill(body, empty("The address names no entity."))
      fill(actions, mayAct() && link("lookup", { entityId }, "Look it up"))
      try {
        fill(body, ...cards(place, await get("history", { entityId }, signal)))
      } catch (error) {
        if (!(error instanceof NotFound)) throw error
        fill(body, el("div", "card", empty("Nothing is recorded of this entityID. A server records an entity once it can serve it.")))
      }
    },
  }
}

/**
 * @param {Place} place
 * @param {EntityHistory} history
 */
function cards(place, history) {
  const { held, rollback, use, versions, decisions } = history
  // A version that a decision made has the decision's time, and stands above it.
  const entries = [...decisions, ...versions].sort((a, b) => Date.parse(a.at) - Date.parse(b.at)).reverse()
  const page = pageOf(place, entries)
  return [
    held && card("A change is held", null, el("ul", "rows decisions", holdRow(place, held))),
    rollback && card("A rollback is in force", null, el("ul", "rows decisions", rollbackRow(place, rollback))),
    card("Versions", el("span", "muted", useInWords(use)),
      el("ol", "rows decisions versions", page.items.map(entry => ("version" in entry ? versionRow(place, history, entry) : decisionRow(entry)))),
      pager(place, page)),
  ]
}

/** @param {HistoryDecision} decision */
function decisionRow({ at, who, text }) {
  return el("li", "muted small", el("div", "message", time(at, moment), ` · ${who}: ${text}`))
}

/**
 * @param {Place} place
 * @param {EntityHistory} history
 * @param {Version} shown
 */
function versionRow(place, history, shown) {
  const { version, kind, at, who, changes, serving, validUntil } = shown
  const expired = !!validUntil && timeLeft(validUntil) <= 0
  const save = () => versionXML(history.entityId, version).then(
    xml => download(`version-${version}.xml`, xml), error => notify("bad", `Could not download it: ${messageOf(error)}.`))
  // The way back to the latest is to undo the rollback.
  const mayReturn = mayAct() && !serving && !expired && shown !== history.versions.at(-1)
  return el("li", "",
    el("div", "",
      el("div", "title", `Version ${version} `, kind !== "removed" && (expired ? badge("plain", `Expired ${date(validUntil)}`) : serving && badge("good", "Served now"))),
      el("div", "muted small", `${happenings[kind]} `, time(at, moment), who && ` by ${who}`, " · ", serviceLink(shown)),
      changes && changeList(changes)),
    kind !== "removed" && el("div", "buttons",
      mayReturn && button(`roll back ${version}`, "Roll back to this…", true, () => askToRollBack(place, history.entityId, shown)),
      button(`download ${version}`, "XML", true, save)))
}

/**
 * @param {Place} place
 * @param {string} entityId
 * @param {Version} version
 */
function askToRollBack(place, entityId, { version, validUntil }) {
  const span = el("select", { name: "for", "aria-label": "For how long" }, spans.map(([value, text]) => el("option", { value }, text)))
  confirmAndDo(place, {
    question: `Roll ${entityId} back to version ${version}?`, verb: "Roll back",
    details: [
      el("p", "", "Every node then serves that version, with the keys that it had, whatever the source says.", validUntil && ` It cannot be served after ${moment(validUntil)}.`),
      span,
    ],
    act: () => rollBack(entityId, version, span.value), done: `Rolled ${entityId} back to version ${version}.`,
  })
}
