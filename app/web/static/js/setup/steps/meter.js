// The meters that tell how much of a circuit the building leaves.

import { h } from "../../shared/dom.js";
import { HOOKUPS, spelt } from "../draft/lines.js";
import { bound, button, checkbox, grid, group, more, number, select, text } from "../fields.js";
import { circuitChoices, circuitName } from "./circuits.js";

const KINDS = [
  ["sdm630", "Eastron SDM630 (Modbus)"],
  ["shelly_3em", "Shelly Pro 3EM (Modbus)"],
  ["sunspec", "SunSpec meter (Modbus)"],
  ["mqtt", "MQTT"],
];
const MQTT_KEYS = ["topics", "username", "password_env", "tls"];
const MODBUS_KEYS = ["unit", "framing", "poll_seconds"];

export const meter = {
  tab: "Meter",
  title: "The building's meter",
  lead: "Optional. With a meter, cars get whatever the building leaves at each moment. Without one, go on.",
  fields({ draft }) {
    const bare = draft.circuits.filter((circuit) => !circuit.meter);
    const placeOf = (circuit) => `circuits[${draft.circuits.indexOf(circuit)}].meter`;
    const add = () => {
      const circuit = bare.find(({ parent }) => !parent) ?? bare[0];
      circuit.meter = {};
      return `${placeOf(circuit)}.kind`;
    };
    return [
      draft.circuits.map((circuit) => circuit.meter && meterGroup(circuit, bare, placeOf)),
      bare.length > 0 && button({ place: "add-meter", label: "Add a meter", iconName: "plus" }, add),
    ];
  },
};

function meterGroup(circuit, bare, placeOf) {
  const { meter } = circuit;
  const place = placeOf(circuit);
  const title = `Meter on ${circuitName(circuit)}`;
  const moveTo = (other) => {
    if (other) Object.assign(other, { meter, solar_meter: circuit.solar_meter });
    delete circuit.meter;
    delete circuit.solar_meter;
    return other ? `${placeOf(other)}.circuit` : "add-meter";
  };
  const label = circuit.solar_meter ? "Remove, with its solar meter" : "Remove";
  const isMqtt = meter.kind === "mqtt";
  return group(
    { place, title, action: button({ place: `remove-${place}`, label, subject: title, quiet: true }, () => moveTo()) },
    grid(
      select({
        place: `${place}.kind`,
        label: "Kind of meter",
        value: meter.kind,
        choices: meter.registers ? [...KINDS, ["modbus", "Modbus, with its own registers"]] : KINDS,
        missing: "Choose the kind of meter.",
        set: (kind) => setKind(meter, kind),
      }),
      select({
        place: `${place}.circuit`,
        label: "It measures",
        value: circuit.key,
        choices: circuitChoices([circuit, ...bare]),
        set: (key) => key === circuit.key || moveTo(bare.find((other) => other.key === key)),
      }),
      text({
        ...bound(place, meter, "host"),
        label: isMqtt ? "Broker's address" : "Meter's address",
        hint: "A host name or an IP address.",
        missing: "Enter its address.",
        attributes: { inputmode: "url" },
      }),
      number({
        ...bound(place, meter, "port"),
        label: "Port",
        hint: `${isMqtt ? (meter.tls ? 8883 : 1883) : 502}, if empty.`,
      }),
      isMqtt && meter.topics.amps.map((topic, index) => topic && topicFields(topic, index, place)),
      checkbox({
        ...bound(place, meter, "includes_chargers"),
        label: "The chargers' current flows through it too",
        hint: "Tick this only if you are sure. Ticked wrongly, it hides the building's load.",
      }),
    ),
    h("p.hint", whenItFails(circuit)),
    more(`meter-${circuit.key}`, "Lines, direction and connection", details(meter, place)),
  );
}

function whenItFails({ other_load }) {
  const amps = other_load?.worst_case_a;
  return amps == null
    ? "While it is silent, this circuit's chargers stop. To let them go on, give the circuit's other load."
    : `While it is silent, at least ${amps} A are kept for the building.`;
}

const topicFields = (topic, index, place) => [
  text({
    ...bound(`${place}.topics.amps[${index}]`, topic, "topic"),
    label: `Topic of the amps on L${index + 1}`,
    hint: index === 0 && "It must send at least every 30 s. On Tasmota, set TelePeriod 10.",
    missing: "Enter the topic.",
  }),
  text({
    ...bound(`${place}.topics.amps[${index}]`, topic, "path"),
    label: `Path in its JSON, L${index + 1}`,
    hint: index === 0 && "Empty if the message is the number.",
  }),
];

const details = (meter, place) =>
  grid(
    select({
      ...bound(place, meter, "lines"),
      label: "Lines on its L1, L2 and L3",
      value: meter.lines ?? "abc",
      choices: HOOKUPS[3].phases.map((phase) => [phase, spelt(phase)]),
      wide: true,
    }),
    select({
      ...bound(place, meter, "wires"),
      label: "Its supply has",
      choices: [
        [undefined, "What is usual at this voltage"],
        [3, "Three wires, no neutral"],
        [4, "Four wires, with neutral"],
      ],
      wide: true,
    }),
    checkbox({ ...bound(place, meter, "invert"), label: "It counts export as positive" }),
    meter.kind === "mqtt" ? mqttFields(meter, place) : modbusFields(meter, place),
  );

const mqttFields = (meter, place) => [
  text({ ...bound(place, meter, "username"), label: "User name" }),
  text({
    ...bound(place, meter, "password_env"),
    label: "Variable with the password",
    hint: "Not the password: the name of the service's variable, beginning PHASEWISE_SECRET_.",
  }),
  checkbox({ ...bound(place, meter, "tls"), label: "Connect with TLS" }),
];

const modbusFields = (meter, place) => [
  number({ ...bound(place, meter, "unit"), label: "Modbus unit", hint: "1, if empty." }),
  select({
    ...bound(place, meter, "framing"),
    label: "Framing",
    value: meter.framing ?? "tcp",
    choices: [
      ["tcp", "Modbus TCP"],
      ["rtu", "RTU through a gateway"],
    ],
  }),
];

function setKind(meter, kind) {
  if (kind === meter.kind) return;
  for (const key of ["registers", ...(kind === "mqtt" ? MODBUS_KEYS : MQTT_KEYS)]) delete meter[key];
  meter.kind = kind;
  if (kind === "mqtt") meter.topics = { amps: [{}, {}, {}] };
}
