// What the driver sees in each state of a session.

import { promise } from "../shared/arrival.js";
import { range } from "../shared/distance.js";
import { facts, h, icon, notice } from "../shared/dom.js";
import { t } from "../shared/language/texts.js";
import { when } from "../shared/language/times.js";
import { driversMark } from "../shared/phases.js";
import { estimatedCost, priceNow } from "../shared/prices.js";
import { driversZone, parkingSign, slotSign } from "../shared/sign.js";
import { now } from "../shared/time.js";
import { fallsShort, kwh, money, solarShare } from "../shared/units.js";
import { dial, planChart } from "./charts.js";
import { status } from "./status.js";

/** `scanned` is the slot whose sign the driver has scanned, if they can confirm it. */
export function sessionScreen(session, scanned) {
  return { assigned, plugged, ended: receipt, expired }[session.state](session, scanned);
}

const button = (selector, action, label, more) =>
  h(`button.button${selector}`, { "data-action": action, "data-key": action, ...more }, label);

function assigned(session, scanned) {
  const slot = scanned?.slot ?? session.slots[0];
  const { tone, headline, text } = promise(session);
  return [
    scanned ? slotSign(t("sign.you_are_at"), scanned) : parkingSign(session),
    button(".primary.large", "plug-in", [icon("plug"), t("driver.plugged_in", { slot })], {
      "data-slot": slot,
    }),
    button(".large", "elsewhere", t("driver.elsewhere")),
    h("p.aside", t("sign.kept_until", { time: when(session.hold_until) })),
    notice(tone ?? "good", tone ? "alert" : "check", h("b.headline", headline), " ", text),
    settings(session),
    prices(session),
    button(".quiet.large", "leave", t("driver.give_up"), { "data-tone": "danger" }),
  ];
}

/** The car may be a stranger's, so nothing here can stop it or change its charge. */
function guessed(session, scanned) {
  const { slot } = session;
  const here = scanned && scanned.slot !== slot && scanned.slot;
  return [
    h(
      "section.card",
      h("div.empty", icon("car"), h("h1", { tabindex: -1 }, t("guess.title", { slot })), h("p", t("guess.text"))),
    ),
    button(".primary.large", "plug-in", [icon("check"), t("guess.yes")], { "data-slot": slot }),
    here && button(".large", "plug-in", t("driver.plugged_in", { slot: here }), { "data-slot": here, "data-key": "here" }),
    button(".large", "elsewhere", t("guess.no")),
  ];
}

function plugged(session, scanned) {
  if (!session.confirmed) return guessed(session, scanned);
  const { badge, icon: iconName, tone, title, why } = status(session);
  const share = solarShare(session);
  const offline = session.status === "charger_offline";
  return [
    h(
      "section.card.progress",
      { "data-phase": session.phase, "data-key": "progress" },
      h(
        "div.row.spread",
        h(
          "p.row",
          h("span.phase", driversMark(session.phase), session.slot),
          h("span.muted", driversZone(session)),
        ),
        h("span.badge", { "data-tone": tone, role: "status" }, icon(iconName), badge),
      ),
      dial(offline ? { ...session, delivered_kwh: session.measured_kwh ?? 0 } : session),
      h("h1", { tabindex: -1 }, title),
      why,
      facts(
        [
          ...(offline ? [] : [outlook(session)]),
          [t("progress.since"), when(session.plugged_at)],
          [t("progress.cost"), money(session)],
        ],
        "dl.figures",
      ),
      !offline && rangeGained(session),
      share && h("p.aside", t("progress.solar", { share })),
    ),
    fallsShort(session) && notice("warning", "alert", shortfall(session)),
    session.schedule.kw.some(Boolean) && planChart(session),
    settings(session),
    prices(session),
    button(".large", "leave", [icon("exit"), t("driver.leave")]),
  ];
}

const rangeGained = ({ delivered_kwh }) =>
  delivered_kwh >= 0.5 &&
  h("p.aside.range", t("distance.about", { distance: range(delivered_kwh) }));

function prices(session) {
  const lines = [priceNow(session), estimatedCost(session)].filter(Boolean);
  return lines.length > 0 && h("p.aside.prices", { "data-key": "prices" }, lines.join(" · "));
}

function outlook(session) {
  if (session.status === "complete") return [t("progress.ready"), t("progress.now")];
  if (session.ready_at && !session.energy_guessed) {
    return [t("progress.ready_at"), when(session.ready_at)];
  }
  return [t("progress.planned"), kwh(session.planned_kwh)];
}

function shortfall({ shortfall_kwh, planned_kwh, departure }) {
  const advice =
    Date.parse(departure) <= now()
      ? t("progress.overdue")
      : t("progress.you_get", { energy: kwh(planned_kwh), time: when(departure) });
  return [h("b", t("progress.short", { energy: kwh(shortfall_kwh) })), " ", advice];
}

function settings({ departure, departure_guessed, energy_kwh, energy_guessed }) {
  const line = (action, iconName, name, value) =>
    h("button", { "data-action": action }, icon(iconName), name, h("b", value), icon("chevron"));
  const leaving = departure_guessed ? t("departure.not_set") : when(departure);
  const energy = energy_guessed ? t("ask.until_full") : `${kwh(energy_kwh)} ≈ ${range(energy_kwh)}`;
  return h(
    "div.card.settings",
    { "data-key": "settings" },
    line("departure", "clock", t("departure.name"), leaving),
    line("energy", "battery", t("energy.name"), energy),
  );
}

function receipt(session) {
  if (!session.plugged_at) return closed("check", null, t("given_up.title"), t("given_up.text"));
  const lines = facts([
    [t("receipt.charged"), kwh(session.delivered_kwh)],
    [t("receipt.solar"), solarShare(session)],
    [t("receipt.cost"), money(session)],
    [t("receipt.slot"), session.slot],
    [t("receipt.plugged_in"), when(session.plugged_at)],
    [t("receipt.left"), when(session.ended_at)],
  ]);
  const details = [lines, rangeGained(session)];
  return closed("check", "good", t("receipt.title"), t("receipt.text"), details);
}

const expired = () => closed("clock", "warning", t("expired.title"), t("expired.text"));

function closed(iconName, tone, title, text, details) {
  const heading = [icon(iconName), h("h1", { tabindex: -1 }, title), h("p", text)];
  return [
    h("section.card.receipt", h("div.empty", { "data-tone": tone }, heading), details),
    button(".large", "again", t("driver.again")),
  ];
}
