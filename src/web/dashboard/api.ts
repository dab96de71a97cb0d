/** A node answers with what it has after 10 s, so only a node that hangs reaches this timeout. */
const REQUEST_TIMEOUT_MS = 30_000

export interface ApiFailure {
  /**
   * `down`: the node did not answer. `unauthorized`: the token is wrong. `transient`: the node could not answer this
   * time. `refused`: the same request would fail again.
   */
  readonly kind: 'down' | 'unauthorized' | 'transient' | 'refused'
  readonly message: string
}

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
    const kind = response.status === 401 ? 'unauthorized' : response.status >= 500 ? 'transient' : 'refused'
    return { failure: { kind, message: value.error.message } }
  } catch {
    return { failure: { kind: 'down', message: 'The node does not answer.' } }
  }
}
