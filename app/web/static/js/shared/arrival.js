// Announcing a car from the presets, and saying what it will get.

import { send } from "./api.js";
import { when } from "./time.js";
import { fallsShort, kwh } from "./units.js";

let unanswered = null;

/** The arrival that a form's presets describe, or null until both are chosen. */
export function chosenArrival(form) {
  const { duration_hours, energy_kwh } = Object.fromEntries(new FormData(form));
  if (duration_hours === undefined || energy_kwh === undefined) return null;
  return { duration_hours: +duration_hours, ...(energy_kwh && { energy_kwh: +energy_kwh }) };
}

/** Makes a session. Pressing again after a lost answer gets that session, not a second hold. */
export async function announce(site, body) {
  const asked = JSON.stringify([site, body]);
  if (unanswered?.asked !== asked) {
    unanswered = { asked, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  }
  const headers = { "Idempotency-Key": unanswered.key };
  const session = await send("POST", "sessions", { query: { site }, body, headers });
  unanswered = null;
  return session;
}

/** The next arrival is another driver's, even if it asks for the same. */
export const forgetArrival = () => (unanswered = null);

/** What a session will be given by when, in words. */
export function promise(session) {
  const leaving = when(session.departure);
  if (fallsShort(session)) {
    return {
      tone: "warning",
      lead: "Less than you asked for",
      headline: `${kwh(session.planned_kwh)} by ${leaving}`,
      text: `Your ${kwh(session.energy_kwh)} cannot be met in this time. Stay longer to get more.`,
    };
  }
  if (session.energy_guessed) {
    return {
      lead: "Your charge",
      headline: `Until full, or ${leaving}`,
      text: `At least ${kwh(session.planned_kwh)} is planned, if your car takes it.`,
    };
  }
  const ready = when(session.ready_at ?? session.departure);
  return {
    lead: "Your charge",
    headline: `${kwh(session.planned_kwh)} by ${ready}`,
    text: `All that you asked for, before you leave${ready === leaving ? "" : ` at ${leaving}`}.`,
  };
}
