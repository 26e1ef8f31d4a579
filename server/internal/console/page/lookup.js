import { get, mayAct, messageOf, queryOf } from "./api.js"
import { entityCard, faultsCard, roleCard, xmlCard } from "./details.js"
import { diagnosisCard } from "./diagnosis.js"
import { el, fill } from "./dom.js"
import { badge, callout, card, empty, heading, link } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

/**
 * @param {Place} place
 * @returns {View}
 */
export function lookupView(place) {
  /** @type {(name: string, label: string) => HTMLInputElement} */
  const field = (name, label) => el("input", {
    type: "text", name, value: place.get(name), placeholder: label, "aria-label": label, required: name === "entityId",
    autocomplete: "off", autocapitalize: "off", spellcheck: "false",
  })
  const [entityId, service] = [field("entityId", "entityID or {sha1} hash"), field("service", "Service (optional)")]
  const outcome = el("div", { id: "outcome", class: "stack" })
  // A lookup may ask an origin, so the page never repeats one by itself.
  let due = place.get("entityId") !== ""
  fill(outcome, el("div", "card", empty(due ? "Looking it up…" : el("span", "", "Enter an entityID to see which service answers and why, or take one that was ", link("usage", {}, "asked for in vain"), "."))))

  /** @param {Event} event */
  const submit = event => {
    event.preventDefault()
    // A stray space stays, since MDQ would not drop it either.
    const hash = `#lookup${queryOf({ entityId: entityId.value, service: service.value.trim() })}`
    if (hash !== location.hash) return location.assign(hash)
    due = true
    place.reload()
  }
  return {
    title: "Lookup",
    frame: [
      el("div", "page-head", heading("Lookup")),
      el("form", { class: "toolbar admin-only", submit }, entityId, service, el("button", "primary", "Look up")),
      outcome,
    ],
    async load(signal) {
      if (!mayAct()) return fill(outcome, el("div", "card", empty("A lookup runs scripts and may ask an origin, so it needs a token with the role admin.")))
      if (!due) return
      try {
        fill(outcome, ...explanation(place.get("entityId"), await get("explain", { entityId: place.get("entityId"), service: place.get("service") }, signal)))
      } catch (error) {
        if (!signal.aborted) fill(outcome, callout("bad", `Could not look it up: ${messageOf(error)}.`))
      }
      if (!signal.aborted) due = false
    },
  }
}

/**
 * @param {string} asked
 * @param {Explanation} reply
 */
function explanation(asked, reply) {
  const { outcome, details, diagnosis, warnings = [], instead, xml, faults, notListed } = reply
  const verdict = outcome === "found" ? badge("good", "Found") : outcome === "notFound" ? badge("warn", "Not found") : badge("bad", "Failed")
  const steps = card("How the lookup went", verdict, el("ol", "steps", reply.steps.map(step =>
    el("li", "", el("span", "kind", step.kind), el("span", "message", step.text)))))
  if (diagnosis) return [diagnosisCard(outcome === "failed" ? "bad" : "warn", diagnosis, diagnosis.registered ? undefined : asked), steps]
  return [
    instead && callout("warn", el("strong", "", "This is not what its source says now."), el("span", "message", instead), link("history", { entityId: details?.entityId }, "Its history")),
    warnings.map(warning => diagnosisCard(warning.kind === "stale" ? "warn" : "bad", warning)),
    !reply.trusted && !warnings.some(({ kind }) => kind === "unverified") &&
      callout("warn", "This came with neither TLS nor a signature, so anyone on the way could have changed it."),
    notListed && callout("bad", el("strong", "", "Listings leave this entity out, as clients would refuse the whole of them."), el("span", "message", notListed)),
    faults && faultsCard(faults),
    el("div", "columns wide-left", el("div", "stack", details && entityCard(details, reply), details?.roles.map(roleCard)), el("div", "", steps)),
    xml && xmlCard(xml),
  ]
}
