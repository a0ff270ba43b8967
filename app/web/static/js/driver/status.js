// How a plugged-in car is doing, and why it waits or is slowed, in a driver's words.

import { h } from "../shared/dom.js";
import { hasText, t } from "../shared/language/texts.js";
import { when } from "../shared/language/times.js";
import { perKwh } from "../shared/prices.js";
import { now } from "../shared/time.js";
import { kw, kwh } from "../shared/units.js";

const PAUSED = { badge: "badge.paused", icon: "pause" };
// By the session's `status`. Any other is a pause.
const LOOKS = {
  charging: { badge: "badge.charging", icon: "bolt", tone: "good" },
  complete: { badge: "badge.ready", icon: "check", tone: "good", title: "status.ready" },
  waiting_for_charger: {
    badge: "badge.not_started",
    icon: "plug",
    tone: "warning",
    title: "status.charger",
  },
  charger_offline: { badge: "badge.offline", icon: "alert", tone: "warning", title: "status.offline" },
  not_drawing: { ...PAUSED, tone: "warning", title: "status.car" },
  out_of_service: {
    badge: "badge.stopped",
    icon: "stop",
    tone: "danger",
    title: "status.out_of_service",
  },
};
// By the cause of a pause. With any other, the car waits for its turn.
const PAUSE_TITLES = {
  price: "status.price",
  solar: "status.sun",
  demand_charge: "status.later",
  not_urgent: "status.later",
  pause_rule: "status.short_pause",
  phase_switch: "status.short_pause",
  charger: "status.charger",
  back_end_limit: "status.charger",
  car: "status.car",
};

/** The badge with its icon and tone, the heading, and the paragraphs that say why. */
export function status(session) {
  const { held_back: held } = session;
  const charging = session.status === "charging";
  const look = LOOKS[session.status] ?? PAUSED;
  const title = look.title ?? PAUSE_TITLES[held?.cause] ?? "status.turn";
  return {
    ...look,
    badge: t(charging && held ? "badge.slowed" : look.badge),
    title: charging ? t("status.charging", { power: kw(session.setpoint_kw) }) : t(title),
    why: session.status === "charger_offline" ? lastKnown(session) : held && [reason(held, session.currency), resumption(held, charging)],
  };
}

function lastKnown({ measured_kwh, measured_at }) {
  const shown = measured_at && { energy: kwh(measured_kwh), time: when(measured_at) };
  return h("p.muted", t("why.offline"), shown && [" ", t("why.last_measured", shown)]);
}

function reason({ cause, text, price_per_kwh, next_price_per_kwh }, currency) {
  if (!hasText(`why.${cause}`)) return h("p.muted", { lang: "en" }, text);
  if (cause !== "price" || price_per_kwh == null || next_price_per_kwh == null) {
    return h("p.muted", t(`why.${cause}`));
  }
  const [price, later] = [price_per_kwh, next_price_per_kwh].map((one) => perKwh(one, currency));
  return h("p.muted", t("why.price_falls", { price, later }));
}

function resumption({ resumes_at }, charging) {
  if (!(Date.parse(resumes_at) > now())) return null;
  return h("p.resumes", t(charging ? "why.speeds_up" : "why.resumes", { time: when(resumes_at) }));
}
