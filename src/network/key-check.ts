import type { MessageStream, StreamMessageEvent } from '@libp2p/interface'
import { fromString } from 'uint8arrays'

/** Both ends of a connection between members, of any release, begin with these bytes, by which they agree on Noise. */
const OPENING = fromString('\x13/multistream/1.0.0\n\x07/noise\n')

/**
 * Aborts a deciphered connection at the first byte that no member would have sent. pnet never checks the key: with a
 * wrong one it hands on random bytes. libp2p may take those for a length that has no end, and keep an object for each.
 */
export function abortOnWrongKey(deciphered: MessageStream): void {
  // A listener would take the bytes that arrive before libp2p listens, so they are looked at as they are handed out.
  const dispatch = deciphered.dispatchEvent.bind(deciphered)
  let matched = 0
  deciphered.dispatchEvent = (event) => {
    if (matched === OPENING.length || event.type !== 'message') return dispatch(event)
    const { data } = event as StreamMessageEvent
    const bytes = data.subarray(0, Math.min(data.byteLength, OPENING.length - matched))
    if (bytes.some((byte, i) => byte !== OPENING[matched + i])) {
      deciphered.abort(new Error("The other end does not have this network's key."))
      return false
    }
    matched += bytes.length
    return dispatch(event)
  }
}
