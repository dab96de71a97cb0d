const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/**
 * Calls `stop` on the first signal. A second signal ends the process at once. Returns a function that stops listening.
 */
export function onInterrupt(stop: (signal: NodeJS.Signals) => unknown): () => void {
  const off = (): void => {
    for (const signal of SIGNALS) process.off(signal, handle)
  }
  const handle = (signal: NodeJS.Signals): void => {
    off()
    stop(signal)
  }
  for (const signal of SIGNALS) process.on(signal, handle)
  return off
}
