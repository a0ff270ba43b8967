// What to enter on a charger, or on many: on the screen, on the clipboard and on paper.

import { confirmThen, onActions, toast } from "../shared/actions.js";
import { address, path, send } from "../shared/api.js";
import { byId, h, icon, notice, render } from "../shared/dom.js";
import { loopbackWarning } from "../shared/reach.js";
import { dateAndTime } from "../shared/time.js";
import { count } from "../shared/units.js";
import { freshKey, makeKeysWithCare } from "./charger-keys.js";
import { linkBadge, problems } from "./charger-link.js";
import { garage } from "./garage.js";
import { rowButton } from "./parts.js";

const dialog = byId("charger-settings");
const SECURITY = `HTTP Basic, security profile ${address("").protocol === "https:" ? 2 : 1}`;
const ALSO = `Choose OCPP 1.6J or 2.0.1, with ${SECURITY}. Turn smart charging on, and set the charger's own fallback current as low as it goes.`;
const SHOWN_ONCE =
  "Only a hash is stored, so a key is shown just this once: it is gone when you reload or leave the page. A lost one is easy to replace.";

const LABELS = {
  address: "Address",
  base: "Address, if the charger adds its id itself",
  user: "Charger id and user name",
  key: "Password (key)",
  hex: "Password, if it asks for hex",
};

let shownIds = [];

function shown() {
  const ids = new Set(shownIds);
  return garage.chargers.filter(({ id }) => ids.has(id));
}

const baseOf = ({ base_path }) => address(`.${base_path}`).href.replace(/^http/, "ws");

function settingsOf(charger) {
  const key = freshKey(charger);
  return {
    address: `${baseOf(charger)}/${encodeURIComponent(charger.id)}`,
    base: baseOf(charger),
    user: charger.id,
    ...(key && { key, hex: [...key].map((letter) => letter.charCodeAt(0).toString(16)).join("") }),
  };
}

const slotsOf = ({ connectors }) => connectors.map(({ slot }) => slot).join(", ");

/** A secret comes in fours, by spacing alone, so that a copy holds no space. */
const value = (name, text) =>
  h(
    "code",
    { "data-setting": name },
    ["key", "hex"].includes(name) ? text.match(/.{1,4}/g).map((four) => h("span", four)) : text,
  );

const copyButton = (id, name) =>
  rowButton("copy-setting", "Copy", id, `${LABELS[name]} of ${id}`, { "data-name": name });

const setting = (label, ...content) => h("div", h("dt", label), h("dd", content));

const settingRows = (charger, button = () => null) =>
  Object.entries(settingsOf(charger)).map(([name, text]) =>
    setting(LABELS[name], value(name, text), button(charger.id, name)),
  );

function keyState({ keys, needs_key }) {
  if (keys.length) return `Made ${dateAndTime(keys.at(-1).created_at)}. It cannot be shown again.`;
  return needs_key ? "None yet." : "None is needed from the site's listed networks.";
}

function keyRow(charger) {
  const { id, keys, needs_key } = charger;
  const button = h(
    `button.button.compact${needs_key ? ".primary" : ""}`,
    { "data-action": "make-charger-key", "data-id": id },
    icon("key"),
    keys.length ? "Make a new key" : "Make its key",
  );
  return setting(LABELS.key, h("span", keyState(charger)), button);
}

function olderKeys({ id, keys }) {
  if (keys.length < 2 || !keys.at(-1).replaces_older) return null;
  return notice(
    null,
    "key",
    "Its older key works until it connects with the new one. ",
    h("button.button.compact", { "data-action": "revoke-older", "data-id": id }, "Revoke it now"),
  );
}

function status(charger) {
  const hint =
    "This changes as soon as it calls. If it never does, check its network, the address, and that it trusts the certificate.";
  const unheard = !charger.known && !charger.failed_attempt && !charger.needs_key;
  return h(
    "div.link-status",
    { role: "status", "data-key": "status" },
    h("p", linkBadge(charger), h("span.muted", ` Slot ${slotsOf(charger)}`)),
    problems(charger),
    unheard && h("p.small.muted", hint),
  );
}

const one = (charger) => [
  status(charger),
  h("dl.settings", settingRows(charger, copyButton), !freshKey(charger) && keyRow(charger)),
  olderKeys(charger),
];

function many(chargers) {
  const row = (charger) => {
    const { key } = settingsOf(charger);
    return setting(charger.id, key ? [value("key", key), copyButton(charger.id, "key")] : "Revoked");
  };
  const base = baseOf(chargers[0]);
  const pattern = "Each charger's address ends in its id, which is also its user name.";
  return [
    h(
      "dl.settings",
      setting(LABELS.address, h("code", `${base}/`, h("i", "ID"))),
      setting(LABELS.base, value("base", base), copyButton(chargers[0].id, "base")),
    ),
    h("p.small.muted", `${pattern} The printed sheet has each one in full.`),
    h("dl.settings.keys", { tabindex: 0, "data-key": "keys" }, chargers.map(row)),
  ];
}

/** For every refresh, so that the installer sees the charger come in. */
export function drawSettings() {
  if (!dialog.open) return;
  const chargers = shown();
  if (!chargers.length) return dialog.close();
  const alone = chargers.length === 1;
  byId("charger-settings-title").textContent = alone
    ? `Connect ${chargers[0].id}`
    : `Keys for ${count(chargers.length, "charger")}`;
  render(
    byId("charger-settings-body"),
    loopbackWarning("charger"),
    alone ? one(chargers[0]) : many(chargers),
    chargers.some(freshKey) && notice(null, "info", SHOWN_ONCE),
    h("p.small.muted", ALSO),
  );
}

export function showSettings(ids) {
  shownIds = ids;
  if (!dialog.open) dialog.showModal();
  drawSettings();
}

const printedCard = (charger) =>
  h(
    "section",
    h("h2", charger.id, h("small", ` Slot ${slotsOf(charger)}`)),
    h("dl", settingRows(charger), !freshKey(charger) && setting(LABELS.key, keyState(charger))),
  );

function fillSheet() {
  if (!dialog.open) return;
  render(
    byId("settings-sheet"),
    h("h1", `${garage.site.name}: chargers' settings`),
    loopbackWarning("charger"),
    h("p", `${ALSO} Type a key with no spaces. Destroy this sheet once the chargers are connected.`),
    shown().map(printedCard),
  );
}

const asText = (charger) =>
  Object.entries(settingsOf(charger))
    .map(([name, text]) => `${LABELS[name]}: ${text}\n`)
    .join("");

/** The clipboard API is missing over plain HTTP, and a browser may refuse it. */
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    const focused = document.activeElement;
    const holder = dialog.appendChild(h("textarea.unseen", { readonly: true }, text));
    holder.select();
    const copied = document.execCommand("copy");
    holder.remove();
    focused?.focus();
    if (!copied) return toast("This browser will not copy. Select the text instead.", "danger");
  }
  toast("Copied.");
}

const chargerOf = (id) => garage.chargers.find((charger) => charger.id === id);

addEventListener("beforeprint", fillSheet);
dialog.addEventListener("close", () => {
  if (dialog.open) return; // opened again before this event came
  render(byId("settings-sheet"));
  render(byId("charger-settings-body"));
});

onActions({
  "charger-settings": ({ id }) => showSettings([id]),
  "make-charger-key": ({ id }) => makeKeysWithCare([chargerOf(id)], drawSettings),
  "copy-setting": ({ id, name }) => copy(settingsOf(chargerOf(id))[name]),
  "copy-all-settings": () => copy(shown().map(asText).join("\n")),
  "print-settings"() {
    fillSheet();
    print();
  },
  "revoke-older"({ id }) {
    const older = chargerOf(id).keys.slice(0, -1);
    const text = "If the charger still uses it, it is cut off until you enter the new key on it.";
    confirmThen({ title: `Revoke the older key of ${id}?`, text, button: "Revoke" }, async () => {
      for (const key of older) await send("DELETE", path`keys/${key.id}`);
      garage.reload();
    });
  },
});
