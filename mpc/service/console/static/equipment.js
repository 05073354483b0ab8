// How the page names a gate or a unit, from the name of its flow.
import { EQUIPMENT } from "./gates.js";

export const flowName = (flow) => flow.replace(/^unit_/, "unit ");
export const equipment = (flow) => EQUIPMENT[flow] ?? flowName(flow);

// "turbine flow", or "unit francis-1".
export const heldFlow = (flow) => (flow in EQUIPMENT ? `${flow} flow` : flowName(flow));
