// Asks before a change that takes effect for every login, and says how it went.

import { messageOf } from "./api.js"
import { el } from "./dom.js"
import { notify } from "./parts.js"

/** @import { Child } from "./dom.js" */
/** @import { Place } from "./parts.js" */

/**
 * @typedef {object} Decision
 * @property {string} question
 * @property {Child[]} details
 * @property {string} verb is on the button, and in the message of a failure
 * @property {() => Promise<unknown>} act
 * @property {string} done
 */

/**
 * @param {Place} place
 * @param {Decision} decision
 */
export function confirmAndDo(place, { question, details, verb, act, done }) {
  const dialog = el("dialog", { "aria-label": question },
    el("h2", "", question), ...details,
    el("div", "actions",
      el("button", { type: "button", autofocus: true, "data-key": "cancel", click: () => dialog.close() }, "Cancel"),
      el("button", { type: "button", class: "primary", "data-key": "confirm", click: () => dialog.close(verb) }, verb)))
  const leave = () => dialog.close()
  addEventListener("hashchange", leave)
  dialog.addEventListener("close", async () => {
    removeEventListener("hashchange", leave)
    dialog.remove()
    if (!dialog.returnValue) return
    try {
      await act()
      notify("good", done)
    } catch (error) {
      notify("bad", `Could not ${verb.toLowerCase()}: ${messageOf(error)}.`)
    }
    place.reload()
  })
  document.body.append(dialog)
  dialog.showModal()
}
