// The slot whose sign opened this page, and what to tell a driver who cannot start there.

import { t } from "../shared/language/texts.js";

const query = new URLSearchParams(location.search);

/** What the address names, as a query for `GET /garage`; null if it names no slot. */
export let scanned = query.get("slot") && { site: query.get("site"), slot: query.get("slot") };

/** Once the sign has done its work, a reload shows the session and not the slot. */
export function forgetScan() {
  if (!scanned) return;
  scanned = null;
  query.delete("slot");
  history.replaceState(null, "", `${location.pathname}?${query}`);
}

// By the slot's `state`, or else by how a charge starts there.
const LOOKS = {
  unknown: { icon: "alert", tone: "warning" },
  out_of_service: { icon: "stop", tone: "danger" },
  occupied: { icon: "car", tone: "warning" },
  self_started: { icon: "plug" },
  plug_in: { icon: "plug", tone: "good" },
  card: { icon: "key" },
  kiosk: { icon: "scan" },
};

export function advice(kind, slot) {
  const [title, text] = ["title", "text"].map((part) => t(`slot.${kind}.${part}`, { slot }));
  return { ...LOOKS[kind], title, text };
}

/** Why a driver with an open session cannot confirm the scanned slot, or null if they may try. */
export function obstacle(session, { slot }) {
  if (scanned.site && scanned.site !== session.site) return t("slot.other_garage");
  if (session.confirmed) return t("slot.already_plugged", { slot: session.slot });
  // A charge that started by itself may be their own car's, which the service decides.
  if (slot && !["out_of_service", "occupied"].includes(slot.state)) return null;
  const { title, text } = advice(slot?.state ?? "unknown", slot?.slot);
  return `${title}. ${text}`;
}
