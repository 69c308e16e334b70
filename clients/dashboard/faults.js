// Says what is wrong with the electrodes, and what to do about it.

const ADVICE = new Map([
  ["flat", ["is dead", "Press the band against the skin, and check the lead."]],
  ["nan", ["sends no numbers", "Check the lead and the driver."]],
  ["hum", ["picks up mains hum", "Moisten the skin under it, and move away from chargers."]],
  ["clipped", ["is at full scale", "Check its contact, or lower the gain."]],
  ["noisy", ["is noisy", "Press the band against the skin, and check the lead."]],
]);
const MAX_NAMED = 6;

/** Return a sentence or two for each kind of fault. `faults` maps each bad channel's name to its fault. */
export function describeFaults(faults) {
  const entries = Object.entries(faults ?? {});
  const describe = (kind) => {
    const names = entries.filter(([, fault]) => fault === kind).map(([name]) => name);
    const listed = names.length > MAX_NAMED ? `${names.length} electrodes` : names.join(", ");
    const [what, remedy] = ADVICE.get(kind) ?? [`has the fault ${kind}`, "Check its contact and its lead."];
    return `${names.length > 1 ? "Each of" : "Electrode"} ${listed} ${what}. ${remedy}`;
  };
  return [...new Set(entries.map(([, fault]) => fault))].map(describe).join(" ");
}
