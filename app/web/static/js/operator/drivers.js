// Drivers and their cards, and the unknown cards that were tried.

import { confirmThen, onActions, onSubmit, openForm } from "../shared/actions.js";
import { path } from "../shared/api.js";
import { byId, empty, h, render } from "../shared/dom.js";
import { dateAndTime } from "../shared/time.js";
import { garage, read, write } from "./garage.js";
import { badge, loaded, rowButton, table } from "./parts.js";

const PAGE_SIZE = 100;
const COLUMNS = {
  Driver: ({ id, name }) => [h("b", name ?? id), name && h("p.small.muted", id)],
  Cards: ({ cards, has_phone }) => [...cards, has_phone && "a phone"].filter(Boolean).join(", ") || "–",
  Access: ({ blocked }) => (blocked ? badge("Blocked", "stop", "danger") : badge("Allowed", "check")),
  "Last seen": (driver) => dateAndTime(driver.seen_at),
};
const CARD_COLUMNS = {
  Card: ({ card }) => h("code", card),
  Tried: (card) => dateAndTime(card.tried_at),
  Charger: (card) => card.charger,
};

const formOf = (id) => byId(id).querySelector("form");
let drivers = [];
let asked = 0;
let edited; // the version that the form shows

export async function openDrivers() {
  const turn = ++asked;
  const search = byId("driver-search").value.trim();
  const content = await loaded("The drivers", async () => {
    const page = await read("drivers", { search, limit: PAGE_SIZE });
    if (turn === asked) drivers = page.drivers;
    const more = page.next_cursor && h("p.muted.small", "There are more. Search to find them.");
    return page.drivers.length ? [table(page.drivers, COLUMNS, buttons), more] : nobody(search);
  });
  if (turn !== asked) return;
  render(byId("driver-list"), content);
  byId("access").textContent =
    garage.site.access === "known_cards"
      ? "Only known, unblocked cards may charge."
      : "Anyone may charge. Blocking counts once the site file says access: known_cards.";
}

/** Runs at every refresh, so that a card shows soon after it was tried. */
export async function drawUnknownCards() {
  const { cards } = await read("unknown-cards").catch(() => ({}));
  if (!cards) return;
  const give = ({ card }) => rowButton("give-card", "Give to a driver", card, card);
  const keyed = cards.map((card) => ({ ...card, id: card.card }));
  byId("unknown-cards").hidden = !cards.length;
  render(byId("unknown-card-list"), table(keyed, CARD_COLUMNS, give));
}

const nobody = (search) =>
  search
    ? empty("car", "No driver matches", "Search for part of a name, an id or a card.")
    : empty("car", "No drivers yet", "They come from an app, a card or a remembered phone.");

const buttons = ({ id, name }) => [
  rowButton("edit-driver", "Edit", id, name ?? id),
  rowButton("erase-driver", "Erase", id, name ?? id, { "data-tone": "danger" }),
];

function edit({ id = "", name, cards = [], blocked = false, etag } = {}) {
  edited = etag;
  const form = openForm("driver", { driver: id, name: name ?? "", cards: cards.join("\n") });
  form.elements.driver.readOnly = Boolean(id);
  form.elements.blocked.value = blocked ? "yes" : "";
}

byId("driver-search").addEventListener("input", openDrivers);

onSubmit(formOf("driver"), async ({ driver, name, cards, blocked }) => {
  const route = path`drivers/${driver.trim()}`;
  const isNew = !formOf("driver").elements.driver.readOnly;
  const listed = cards.split("\n").map((card) => card.trim());
  const body = { name: name.trim() || null, cards: listed.filter(Boolean), blocked: !!blocked };
  const terms = isNew ? { "If-None-Match": "*" } : { "If-Match": edited };
  // Also after a refusal, so that the next Edit begins from what a colleague has saved
  await write("PUT", route, body, "The driver is saved.", terms).finally(openDrivers);
});

onSubmit(formOf("give-card"), async ({ card, driver }) => {
  await write("POST", "cards", { card, driver: driver.trim() }, "The card is theirs now.");
  await openDrivers();
});

onActions({
  "new-driver": () => edit(),
  "edit-driver": ({ id }) => edit(drivers.find((driver) => driver.id === id)),
  "give-card"({ id }) {
    const option = (driver) => h("option", { value: driver.id }, driver.name);
    render(byId("driver-ids"), drivers.map(option));
    openForm("give-card", { card: id });
  },
  "erase-driver"({ id }) {
    const text =
      "Their name, their cards and all that was learned about them go. Their sessions stay, with no driver, and leave their statements. This cannot be undone.";
    confirmThen({ title: `Erase the driver ${id}?`, text, button: "Erase driver" }, async () => {
      await write("DELETE", path`drivers/${id}`, null, "The driver is erased.");
      await openDrivers();
    });
  },
});
