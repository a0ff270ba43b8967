// Signing in, by a link whose fragment holds the key or by the form.

import { onSubmit } from "./actions.js";
import { get, send } from "./api.js";
import { byId, showOnly } from "./dom.js";
import { pause, showOffline } from "./live.js";

const RETRY_MS = 2_000;

const linkedKey = () => new URLSearchParams(location.hash.slice(1)).get("key");

export const signIn = (key) => send("POST", "sign-in", { body: { key } });

addEventListener("hashchange", () => linkedKey() && location.reload());

/** Who this page is signed in as (see `GET /sign-in`), and why a link's key was refused. */
export async function identify() {
  const key = linkedKey();
  let refusal = "";
  if (key) {
    history.replaceState(null, "", location.pathname + location.search);
    await persistently(() => signIn(key)).catch((error) => (refusal = error.message));
  }
  return { ...(await persistently(() => get("sign-in"))), refusal };
}

/** Waits until the page is signed in, and returns the sites that it may see. */
export async function requireSignIn() {
  const { role, refusal } = await identify();
  const screens = ["splash", "sign-in", "app"];
  if (!role) {
    const form = byId("sign-in").querySelector("form");
    const input = form.querySelector("input");
    showOnly(screens, "sign-in");
    form.querySelector("[data-error]").textContent = refusal;
    input.focus();
    await new Promise((resolve) => onSubmit(form, () => signIn(input.value.trim()).then(resolve)));
    form.reset();
  }
  const { sites } = await persistently(() => get("sites"));
  showOnly(screens, "app");
  return sites;
}

/** The site that `?site=` names, or else the first. */
export function chosenSite(sites) {
  const id = new URLSearchParams(location.search).get("site");
  return sites.find((site) => site.id === id) ?? sites[0];
}

/** Repeats `call` for as long as the service cannot be reached. */
export async function persistently(call) {
  for (;;) {
    try {
      return await call().finally(() => showOffline(false));
    } catch (error) {
      if (!error.isOutage) throw error;
      showOffline(true);
      await pause(RETRY_MS);
    }
  }
}
