/**
 * The bytes that real nodes write to their sockets beyond the messages themselves, both directions together. They are
 * those of the private network's cipher, Noise, yamux and protocol negotiation, without the headers of TCP and IP.
 * `npm run bench overhead` measures them.
 */
export const OVERHEAD_BYTES = {
  /** Opening a connection, with identify and the streams of gossipsub. */
  connection: 8100,
  /** Keeping a connection open for a second. */
  connectionSecond: 12,
  /** A small request and its reply, on the channel that stays open. */
  channelExchange: 124,
  /** A request and its reply on a stream of their own. */
  streamExchange: 472,
} as const
