// The kiosk's answer: where to park, what will be delivered, and the code for the phone.

import { address, send } from "../shared/api.js";
import { promise } from "../shared/arrival.js";
import { byId, h, render } from "../shared/dom.js";
import { parkingSign } from "../shared/sign.js";
import { when } from "../shared/time.js";

// No phone can follow a code to this machine's loopback address, so there a link stands in.
const ON_LOOPBACK = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);

/** `openSlots` are the garage's slots that are neither taken nor held. */
export async function showAnswer(session, openSlots) {
  const link = `${address("driver")}#key=${encodeURIComponent(session.token)}`;
  // The place is held even if the code fails, so the driver must still be told where it is.
  const code = await send("POST", "qr", { body: { link } }).catch(() => null);
  byId("qr").hidden = !code;
  if (code) byId("qr").src = code.image;
  byId("driver-link").hidden = !ON_LOOPBACK;
  byId("driver-link").href = link;
  byId("hold").textContent = `Your place is kept until ${when(session.hold_until)}.`;

  const { tone, lead, headline, text } = promise(session);
  const words = [h("p.eyebrow", lead), h("strong", headline), h("p", text)];
  render(byId("promise"), h("div.card.promise", { "data-tone": tone }, words));
  render(byId("sign"), parkingSign(session, otherSlots(session, openSlots)));
}

/** Leaves nothing of one driver's token for the next. */
export function clearAnswer() {
  byId("qr").removeAttribute("src");
  byId("driver-link").removeAttribute("href");
}

/** The other open slots on the session's phase, each with its zone if that is another. */
function otherSlots(session, openSlots) {
  const zones = new Map(openSlots.map((slot) => [slot.id, slot.zone]));
  const label = (id) =>
    [session.zone, null].includes(zones.get(id)) ? id : `${id} · ${zones.get(id)}`;
  return session.slots
    .slice(1)
    .filter((id) => zones.has(id))
    .map(label);
}
