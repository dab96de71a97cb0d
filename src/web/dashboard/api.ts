/** Well past the 10 s after which a node gives what it has, so only a node that hangs runs into it. */
const PATIENCE_MS = 30_000

export interface Failure {
  /**
   * `down`: nothing answered. `locked`: the token is wrong. `passing`: the node could not answer this time.
   * `refused`: the same request would fail again.
   */
  readonly kind: 'down' | 'locked' | 'passing' | 'refused'
  readonly message: string
}

export type Outcome = { readonly value: unknown } | { readonly failure: Failure }

/** Asks the node that served the page: a POST if there is a body, else a GET. It never rejects. */
export async function send(token: string, path: string, body?: object): Promise<Outcome> {
  try {
    const response = await fetch(path, {
      method: body ? 'POST' : 'GET',
      // A mangled token may hold characters that a header cannot, and should fail as a wrong one does.
      headers: { Authorization: `Bearer ${token.replace(/[^ -~]/g, '?')}`, 'Content-Type': 'application/json' },
      body: body && JSON.stringify(body),
      cache: 'no-store',
      signal: AbortSignal.timeout(PATIENCE_MS),
    })
    const value = await response.json()
    if (response.ok) return { value }
    const kind = response.status === 401 ? 'locked' : response.status >= 500 ? 'passing' : 'refused'
    return { failure: { kind, message: value.error.message } }
  } catch {
    return { failure: { kind: 'down', message: 'The node does not answer.' } }
  }
}
