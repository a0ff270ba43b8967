// Each phase has a colour, a shape and a name, so that none is told by colour alone.

import { h, icon } from "./dom.js";

export const PHASES = ["ab", "bc", "ca"];

const COLOURS = { ab: "Blue", bc: "Orange", ca: "Green" };

export const shape = (phase) => icon(phase, "svg.icon.shape");

export const phaseTag = (phase, label = phase.toUpperCase()) =>
  h("span.phase", { "data-phase": phase }, shape(phase), label);

/** The zone of a slot or a session. With none in the site file, it is named after the phase. */
export const zoneName = ({ zone, phase }) => zone ?? `${COLOURS[phase]} zone`;

/** The colour of a zone's sign: the one in its name, or else its phase's. */
export function zonePaint({ zone, phase }) {
  const named = zone?.match(/\b(blue|orange|green|red|purple|pink|yellow)\b/i);
  return (named?.[0] ?? COLOURS[phase]).toLowerCase();
}
