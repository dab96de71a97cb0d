/** Cuts a list of weights into at most `count` runs, so that the heaviest run is as light as possible. Returns their starts. */
export function evenRuns(weights: readonly number[], count: number): number[] {
  const startsUnder = (limit: number): number[] => {
    const starts = [0]
    let run = 0
    for (const [at, weight] of weights.entries()) {
      const isFull = run > 0 && run + weight > limit
      if (isFull) starts.push(at)
      run = isFull ? weight : run + weight
    }
    return starts
  }
  let [low, high] = [0, weights.reduce((sum, weight) => sum + weight, 0) * (1 + 1e-9)]
  for (let step = 0; step < 50; step++) {
    // A weight above the limit gets a run to itself, and the others still share the remaining runs evenly.
    if (startsUnder((low + high) / 2).length <= count) high = (low + high) / 2
    else low = (low + high) / 2
  }
  const starts = startsUnder(high)
  while (starts.length < Math.min(count, weights.length)) {
    const runs = starts.map((start, i) => weights.slice(start, starts[i + 1]))
    const totals = runs.map((run) => (run.length > 1 ? run.reduce((sum, weight) => sum + weight, 0) : -1))
    const i = totals.indexOf(Math.max(...totals))
    let half = 1
    for (let first = runs[i][0]; half < runs[i].length - 1 && first < totals[i] / 2; half++) first += runs[i][half]
    starts.splice(i + 1, 0, starts[i] + half)
  }
  return starts
}
