import { el } from "./dom.js"
import { facts, link, lookupLink, withCode } from "./parts.js"

/**
 * Leads with the cause, and what to do about it.
 * @param {"warn" | "bad"} tone
 * @param {Diagnosis} diagnosis
 * @param {string} [entityId] leads to its history, if that may tell more
 */
export function diagnosisCard(tone, { cause, fix, registered, service, serviceKey, file, line, detail }, entityId) {
  return el("section", `card diagnosis is-${tone}`, el("h2", "message", cause), facts([
    ["What to do", withCode(fix)],
    ["Registered as", registered && el("span", "mono", lookupLink({ entityId: registered }, registered))],
    ["Service", serviceKey && link("service", { id: serviceKey }, service || serviceKey)],
    ["File", file && el("span", "mono", file, !!line && `:${line}`)],
    ["History", entityId && link("history", { entityId }, "Whether it was served before")],
    ["In detail", detail && el("span", "message small", detail)],
  ]))
}
