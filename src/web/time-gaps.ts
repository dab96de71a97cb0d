/** Finds where a series over time has no rows, so that its line is not drawn across an outage. */

const DAY_MS = 86_400_000
const WEEK_MS = 7 * DAY_MS
const LONGEST_MONTH_MS = 31 * DAY_MS

/** Months differ in length, and so do days where clocks change, so neighbours may be this many steps apart. */
const STEP_SLACK = 1.5

/** The distance between neighbouring times, if none were missing. The times are distinct and ascending. */
function findStepMs(times: readonly number[]): number {
  const gaps = times.slice(1).map((time, i) => time - times[i])
  const dates = times.map((time) => new Date(time))
  if (dates.every((date) => date.getUTCDate() === 1 && Number(date) % DAY_MS === 0)) {
    const months = [12, 3].find((length) => dates.every((date) => date.getUTCMonth() % length === 0)) ?? 1
    return months * LONGEST_MONTH_MS
  }
  return gaps.every((gap) => gap % WEEK_MS === 0) ? WEEK_MS : Math.min(DAY_MS, ...gaps)
}

/** The greatest distance between two of these times that has no missing time in it. */
export function findMaxGapMs(times: readonly number[]): number {
  return STEP_SLACK * findStepMs([...new Set(times)].sort((a, b) => a - b))
}
