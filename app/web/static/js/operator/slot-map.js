// The slots as a map by phase and state.

import { byId, h, icon, render } from "../shared/dom.js";
import { phaseTag, phasesOf, zoneName } from "../shared/phases.js";
import { fallsShort, figure, kw } from "../shared/units.js";
import { garage } from "./garage.js";

const LOOKS = {
  free: { name: "Free" },
  held: { name: "Held", icon: "clock" },
  waiting: { name: "Not started", icon: "plug" },
  offline: { name: "Offline", icon: "alert" },
  charging: { name: "Charging", icon: "bolt" },
  paused: { name: "Paused", icon: "pause" },
  ready: { name: "Ready", icon: "check" },
  taken: { name: "Car with no session", icon: "car" },
  out: { name: "Out of service", icon: "stop" },
};
const LOOK_OF_STATUS = {
  charging: "charging",
  complete: "ready",
  waiting_for_charger: "waiting",
  charger_offline: "offline",
};
const MOST_ZONES_NAMED = 3;
const ARROWS = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 };

// The map is one stop for the Tab key, and the arrow keys move within it.
let tabStop = null;

byId("slot-map").addEventListener("keydown", (event) => {
  const tiles = [...byId("slot-map").querySelectorAll(".tile")];
  const next = tiles[tiles.indexOf(event.target) + ARROWS[event.key]];
  if (!next) return;
  event.preventDefault();
  tabStop = next.dataset.id;
  drawSlotMap();
  next.focus();
});

export function drawSlotMap() {
  const slots = phasesOf(garage.slots).map((phase) =>
    garage.slots.filter((slot) => slot.phase === phase),
  );
  if (!garage.slots.some(({ id }) => id === tabStop)) tabStop = slots.flat()[0].id;
  const letters = Math.min(Math.max(...garage.slots.map((slot) => slot.id.length)), 12);
  byId("slot-map").style.setProperty("--tile", `${Math.max(3.3, 0.8 + 0.5 * letters)}rem`);
  render(byId("slot-map"), slots.map(phaseSection));
  render(byId("slots-summary"), freeOf(garage.slots));
  render(byId("slot-legend"), Object.entries(LOOKS).map(legendEntry));
}

const legendEntry = ([look, { name, icon: iconName }]) =>
  h("li", h("span.tile", { "data-look": look }, iconName && h("span", icon(iconName))), name);

const freeOf = (slots) =>
  `${slots.filter((slot) => lookOf(slot) === "free").length} of ${slots.length} free`;

function phaseSection(slots) {
  const { phase } = slots[0];
  const zones = [...new Set(slots.map((slot) => zoneName(slot)).filter(Boolean))];
  return h(
    "section",
    { "data-phase": phase },
    h(
      "div",
      h("h3", phaseTag(phase, `Phase ${phase.toUpperCase()}`)),
      h("p.small", freeOf(slots)),
      h(
        "p.small.muted",
        zones.length > MOST_ZONES_NAMED ? `${zones.length} zones` : zones.join(" · "),
      ),
    ),
    h("div.tiles", slots.map(tile)),
  );
}

function lookOf(slot) {
  if (slot.state === "out_of_service") return "out";
  if (slot.state === "free") return slot.held ? "held" : "free";
  const session = garage.sessionAt.get(slot.id);
  if (session?.state !== "plugged") return "taken";
  return LOOK_OF_STATUS[session.status] ?? "paused";
}

function tile(slot) {
  const look = lookOf(slot);
  const session = garage.sessionAt.get(slot.id);
  const short = session && fallsShort(session);
  const label = `${slot.id}: ${LOOKS[look].name}${short ? ", will fall short" : ""}`;
  return h(
    "button.tile",
    {
      "data-key": slot.id,
      "data-id": slot.id,
      "data-action": "show-slot",
      "data-look": look,
      title: look === "charging" ? `${label}, ${kw(session.setpoint_kw)}` : label,
      tabindex: slot.id === tabStop ? 0 : -1,
    },
    h("span.unseen", label),
    h("b", { "aria-hidden": "true" }, slot.id),
    look !== "free" &&
      h(
        "span",
        { "aria-hidden": "true" },
        icon(LOOKS[look].icon),
        look === "charging" && figure(session.setpoint_kw),
      ),
    short && icon("alert"),
  );
}
