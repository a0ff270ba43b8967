// What each driver charged in a month.

import { onActions } from "../shared/actions.js";
import { byId, empty, h, render } from "../shared/dom.js";
import { now, toLocalInput } from "../shared/time.js";
import { money } from "../shared/units.js";
import { download, read } from "./garage.js";
import { loaded, table } from "./parts.js";

const month = byId("month");
const twoPlaces = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
let asked = 0;

const columns = (currency) => ({
  Driver: ({ label, driver, name }) => [
    label ? h("span.muted", label) : h("b", name ?? driver),
    name && h("p.small.muted", driver),
  ],
  Sessions: (row) => row.sessions,
  Energy: (row) => `${row.energy_kwh.toLocaleString(undefined, twoPlaces)}\u00a0kWh`,
  Cost: ({ other_costs = {}, ...row }) =>
    [{ currency, ...row }, ...Object.entries(other_costs).map(([currency, cost]) => ({ currency, cost }))]
      .map((sum) => money(sum) ?? "–")
      .join(" + "),
});

export async function openStatements() {
  const turn = ++asked;
  month.value ||= toLocalInput(now()).slice(0, 7);
  const content = await loaded("The statements", async () => {
    const { statements, without_driver, total, currency } = await read("statements", {
      month: month.value,
    });
    if (!total.sessions) return empty("clock", "No session ended in this month");
    const rows = [
      ...statements,
      without_driver.sessions && { ...without_driver, label: "With no driver" },
      { ...total, label: "Total" },
    ];
    return table(rows.filter(Boolean), columns(currency));
  });
  if (turn === asked) render(byId("statement-list"), content);
}

month.addEventListener("change", openStatements);
onActions({
  "export-statements": () => download("statements", { month: month.value }, month.value),
});
