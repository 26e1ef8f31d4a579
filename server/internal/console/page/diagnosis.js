import { el } from "./dom.js"
import { facts, link, lookupLink } from "./parts.js"

/**
 * Leads with the cause, and what to do about it.
 * @param {"warn" | "bad"} tone
 * @param {Diagnosis} diagnosis
 */
export function diagnosisCard(tone, { cause, fix, registered, service, serviceKey, file, line, detail }) {
  return el("section", `card diagnosis is-${tone}`, el("h2", "message", cause), facts([
    ["What to do", el("span", "", ...fix.split("`").map((part, i) => (i % 2 ? el("span", "mono", part) : part)))],
    ["Registered as", registered && el("span", "mono", lookupLink({ entityId: registered }, registered))],
    ["Service", serviceKey && link("service", { id: serviceKey }, service || serviceKey)],
    ["File", file && el("span", "mono", file, !!line && `:${line}`)],
    ["In detail", detail && el("span", "message small", detail)],
  ]))
}
