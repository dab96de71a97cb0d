/** Why an operation failed, for programs. The message says it for people. */
export type ErrorCode =
  | 'usage' // an argument is malformed
  | 'unsupported' // well-formed, but peerstat does not do it
  | 'not-found' // no such relation, column or file
  | 'conflict' // at odds with what the node or the network already holds
  | 'unreadable' // a file is damaged or ambiguous
  | 'limit' // past a stated bound
  | 'unavailable' // a node, peer, port or disk is not there to be used
  | 'malformed' // bytes that no peerstat of this version wrote

/** A failure that the user can act on: its message names the cause and the fix. */
export class PeerstatError extends Error {
  override readonly name = 'PeerstatError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
