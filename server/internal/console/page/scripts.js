import { get, messageOf, reloadScripts } from "./api.js"
import { el, fill } from "./dom.js"
import { count, shortPath, withoutPlace } from "./format.js"
import { badge, button, card, empty, heading, link, notify, region, table, time } from "./parts.js"

/** @import { Place, View } from "./parts.js" */

const entryPoints = ["supports", "run", "transform"]

/**
 * @param {Place} place
 * @returns {View}
 */
export function scriptsView(place) {
  const [own, builtins] = ["own-scripts", "builtin-scripts"].map(region)
  const reload = async () => {
    try {
      const broken = (await reloadScripts()).filter(script => script.error).length
      notify(broken > 0 ? "warn" : "good", `Read the scripts and services again. ${broken > 0 ? count(broken, "script has", "scripts have") : "No script has"} an error.`)
    } catch (error) {
      notify("bad", `Could not reload: ${messageOf(error)}.`)
    }
    place.reload()
  }
  return {
    title: "Scripts",
    frame: [
      el("div", "page-head", heading("Scripts"), el("div", "actions admin-only", button("reload", "Reload", true, reload))),
      card("Your scripts", null, own),
      card("Built in", null, builtins),
    ],
    async load(signal) {
      const scripts = await get("scripts", {}, signal)
      const operators = scripts.filter(script => !script.builtin).sort((a, b) => Number(!a.error) - Number(!b.error))
      fill(own, operators.length > 0 ? scriptTable(operators) : empty("There are none. A script that you save in the scripts folder appears here."))
      fill(builtins, scriptTable(scripts.filter(script => script.builtin)))
    },
  }
}

/** @param {Script[]} scripts */
function scriptTable(scripts) {
  return table("scripts", ["Script", "State", "Functions", "Version", "Loaded", "Used by"], scripts.map(script => [
    el("div", "",
      el("div", { class: "title mono", title: script.name }, shortPath(script.name)),
      script.replaces && el("div", "muted small", "replaces the built-in"),
      script.error && el("div", "error",
        el("div", "message bad", !!script.errorLine && el("strong", "", `Line ${script.errorLine}: `), withoutPlace(script.error, script.name)),
        el("div", "muted small", consequenceOf(script)))),
    stateOf(script),
    entryPoints.filter(name => script.functions?.includes(name)).join(", ") || "–",
    el("span", "mono", script.hash?.slice(0, 8) || "–"),
    time(script.loadedAt),
    link("services", { q: script.builtin ? script.name : script.name.split(/[/\\]/).at(-1) }, "Services"),
  ]))
}

/** @param {Script} script */
function consequenceOf({ failsIn, hash }) {
  if (failsIn) return `It loads, but its ${failsIn} function fails.`
  return hash ? "The last good version is serving." : "No version of it has loaded."
}

/** @param {Script} script */
function stateOf({ error, failsIn, hash, replaced }) {
  if (failsIn) return badge("bad", "Failing")
  if (error) return hash ? badge("warn", "Bad edit") : badge("bad", "Broken")
  return replaced ? badge("plain", "Replaced") : badge("good", "OK")
}
