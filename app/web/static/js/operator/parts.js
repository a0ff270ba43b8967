// Pieces that several views share.

import { ApiError } from "../shared/api.js";
import { empty, h, icon } from "../shared/dom.js";

const STATUSES = {
  awaited: ["On its way", "clock"],
  charging: ["Charging", "bolt", "good"],
  complete: ["Ready", "check"],
  waiting_for_capacity: ["Waits for capacity", "pause"],
  waiting_for_price: ["Waits for price", "pause"],
  waiting_for_charger: ["Waits for charger", "plug", "warning"],
  charger_offline: ["Charger offline", "alert", "warning"],
  not_drawing: ["Not drawing", "pause", "warning"],
  out_of_service: ["Slot is out", "stop", "danger"],
  ended: ["Ended", "exit"],
  expired: ["Never came", "close", "warning"],
};

export const badge = (label, iconName, tone) =>
  h("span.badge", { "data-tone": tone }, iconName && icon(iconName), label);

const lookOf = (session) => STATUSES[session.status] ?? STATUSES[session.state];

export const statusName = (session) => lookOf(session)[0];
export const statusBadge = (session) => badge(...lookOf(session));

/** How many rows a list shows at first, and adds each time. */
export const pageSize = () => (matchMedia("(max-width: 44rem)").matches ? 10 : 50);

/** One entry of a `dl.key-figures`. With no `value`, it shows a dash. */
export const keyFigure = ({ name, iconName, value, unit, note, tone }) =>
  h(
    "div.card",
    { "data-tone": tone },
    h("dt", name, icon(iconName)),
    h("dd", h("b", value ?? "–"), value != null && unit && h("span", unit), h("p", note)),
  );

/** The content that `load` gives, or else why `what` could not be loaded. */
export async function loaded(what, load) {
  try {
    return await load();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return empty("alert", `${what} could not be loaded`, error.message, "danger");
  }
}

/** A bar that is `used` full, with the share `barred` hatched off. */
export const meter = (used, { barred = 0, ...attributes } = {}) =>
  h("span.meter", { vars: { used: Math.min(used, 1), barred }, ...attributes });

/** `columns` maps each heading to a function of the item. `actions` makes a row's buttons. */
export function table(items, columns, actions) {
  const cells = Object.entries(columns);
  const row = (item) =>
    h(
      "tr",
      { "data-key": item.id },
      cells.map(([heading, cell]) => h("td", { "data-label": heading }, cell(item))),
      actions && h("td", h("div.row.actions", actions(item))),
    );
  const headings = cells.map(([heading]) => h("th", { scope: "col" }, heading));
  return h(
    "table",
    h("thead", h("tr", headings, actions && h("th", h("span.unseen", "Actions")))),
    h("tbody", items.map(row)),
  );
}

/** A row's button. `subject` tells a screen reader which row it is. */
export const rowButton = (action, label, id, subject, attributes) =>
  h(
    "button.button.compact.quiet",
    { "data-action": action, "data-id": id, ...attributes },
    label,
    h("span.unseen", ` ${subject}`),
  );
