// The driver's page: one session, from where to park to the receipt.

import { onActions, toast } from "../shared/actions.js";
import { get, path, send } from "../shared/api.js";
import { rememberMeasure } from "../shared/distance.js";
import { byId, focusHeading, notice, render } from "../shared/dom.js";
import { browserLanguage, loadTexts, t, useLanguage } from "../shared/language/texts.js";
import { setSiteClock, timeOfDay } from "../shared/language/times.js";
import { follow } from "../shared/live.js";
import { identify, persistently } from "../shared/sign-in.js";
import { offerChanges } from "./dialogs.js";
import { showScreen, showSite } from "./frame.js";
import { followPhone } from "./phone.js";
import { forgetScan, obstacle, scanned } from "./scanned.js";
import { sessionScreen } from "./screens.js";
import { offerStart } from "./start.js";

// A charger's final reading may still correct a receipt, or show that the charge goes on.
const RECEIPT_SETTLES_MS = 10 * 60_000;

let session;
let garage;
let live;
let stopping;
let writes = 0;

const isOver = ({ ended_at }) => Boolean(ended_at);

function draw() {
  const hindrance = scanned && !isOver(session) && obstacle(session, garage);
  const { estimated_cost } = garage;
  render(
    byId("session"),
    hindrance && notice("warning", "alert", hindrance),
    sessionScreen({ ...session, estimated_cost }, scanned && !hindrance ? garage.slot : null),
  );
  showScreen("session");
}

function show(fresh) {
  const moved = fresh.state !== session?.state || fresh.confirmed !== session.confirmed;
  const atScanned = fresh.slot && fresh.slot === garage.slot?.slot;
  if (fresh.confirmed && (atScanned || session?.confirmed === false)) forgetScan();
  session = fresh;
  draw();
  if (!moved) return;
  focusHeading(byId("session"));
  clearTimeout(stopping);
  if (session.state === "ended") stopping = setTimeout(() => live.stop(), RECEIPT_SETTLES_MS);
  if (session.state === "expired") live.stop();
}

async function change(method, route, body) {
  show(await send(method, path`sessions/${session.id}` + route, { body }));
  writes += 1;
  live.poke();
}

const read = (id) => get(path`sessions/${id}`).catch(gone);

/** Another tab has signed in to a newer session, and this page follows it. */
function gone(error) {
  if (error.status === 404) location.reload();
  throw error;
}

async function followSession(first) {
  const { id, site, driver } = first;
  live = follow({
    formatTime: timeOfDay,
    async refresh() {
      const writesBefore = writes;
      const slot = (scanned?.site || site) === site ? scanned?.slot : null;
      const [fresh, around] = await Promise.all([read(id), get("garage", { site, slot })]);
      garage = around;
      setSiteClock(garage);
      showSite(garage.site);
      // A read that a write overtook would put the old state back.
      if (writes === writesBefore) show(fresh);
    },
  });
  offerChanges(() => session, change);
  addEventListener("distancechange", () => session && draw());
  await followPhone({ mayAsk: !isOver(first) && !driver });
}

function reportBadCode() {
  const place = document.querySelector("main > :not([hidden]) [data-error]");
  if (place) place.textContent = t("driver.bad_code");
  else toast(t("driver.bad_code"), "danger");
}

onActions({
  async again() {
    await send("DELETE", "sign-in");
    location.reload();
  },
});

await loadTexts([browserLanguage]);
useLanguage(browserLanguage);
rememberMeasure();

const me = await identify();
const held = me.session && (await persistently(() => read(me.session)));
// Who scans a sign has come to charge, and not for the last visit's receipt.
const resumes = held && !(scanned && isOver(held));
const { started } = resumes ? {} : await offerStart(me.public_sites);
if (me.refusal) reportBadCode();
const id = await started;
await followSession(resumes ? held : await persistently(() => read(id)));
