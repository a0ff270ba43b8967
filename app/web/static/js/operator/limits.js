// Temporary limits: set, listed and lifted.

import { onActions, onSubmit, openForm } from "../shared/actions.js";
import { path } from "../shared/api.js";
import { byId, h, icon, render } from "../shared/dom.js";
import { HOUR_MS, fromLocalInput, now, toLocalInput, when } from "../shared/time.js";
import { amps, kw } from "../shared/units.js";
import { garage, write } from "./garage.js";
import { rowButton } from "./parts.js";

const form = byId("new-limit").querySelector("form");

export function limitNotice(limit) {
  const caps = [
    limit.max_a !== null && `${amps(limit.max_a)} a line`,
    limit.total_kw !== null && `${kw(limit.total_kw)} in all`,
  ];
  const span = `${limit.active ? "" : ` from ${when(limit.from)}`} until ${when(limit.until)}`;
  return h(
    "div.notice",
    { "data-tone": limit.active ? "warning" : null, "data-key": limit.id },
    icon(limit.active ? "gauge" : "clock"),
    h("p", h("b", `${limit.circuit}: `), caps.filter(Boolean).join(", "), span),
    rowButton("lift-limit", "Lift", limit.id, `the limit on ${limit.circuit}`),
  );
}

onActions({
  "new-limit"() {
    const option = ({ id, max_a }) => h("option", { value: id }, `${id} (${amps(max_a)})`);
    render(form.elements.circuit, garage.site.circuits.map(option));
    openForm("new-limit", { until: toLocalInput(now() + 2 * HOUR_MS) });
  },
  "lift-limit": ({ id }) => write("DELETE", path`limits/${id}`, null, "The limit is lifted."),
});

onSubmit(form, ({ circuit, amount, unit, from, until }) => {
  const span = { until: fromLocalInput(until), ...(from && { from: fromLocalInput(from) }) };
  return write("POST", "limits", { circuit, [unit]: +amount, ...span }, "The limit is set.");
});
