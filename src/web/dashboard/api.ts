/** A node answers with what it has after 10 s, so only a node that hangs reaches this timeout. */
const REQUEST_TIMEOUT_MS = 30_000

export interface ApiFailure {
  /**
   * `down`: the node did not answer. `unauthorized`: the token is wrong. `transient`: the node could not answer this
   * time. `refused`: the same request would fail again. `protected`: a holder has a policy, and the request had
   * `refuseProtected`.
   */
  readonly kind: 'down' | 'unauthorized' | 'transient' | 'refused' | 'protected'
  readonly message: string
}

const KINDS: Partial<Record<number, ApiFailure['kind']>> = { 401: 'unauthorized', 409: 'protected' }

export type ApiResult = { readonly value: unknown } | { readonly failure: ApiFailure }

/**
 * Sends a request to the node that served the page: a POST if there is a body, else a GET. The promise never rejects.
 */
export async function send(token: string, path: string, body?: object): Promise<ApiResult> {
  try {
    const response = await fetch(path, {
      method: body ? 'POST' : 'GET',
      // A mangled token may have characters that a header cannot hold. Replacing them makes it fail like any wrong
      // token.
      headers: { Authorization: `Bearer ${token.replace(/[^ -~]/g, '?')}`, 'Content-Type': 'application/json' },
      body: body && JSON.stringify(body),
      cache: 'no-store',
      signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    })
    const value = await response.json()
    if (response.ok) return { value }
    const kind = KINDS[response.status] ?? (response.status >= 500 ? 'transient' : 'refused')
    return { failure: { kind, message: value.error.message } }
  } catch {
    return { failure: { kind: 'down', message: 'The node does not answer.' } }
  }
}
