import { sha256 } from '@noble/hashes/sha2.js'
import { concat, equals, fromString, toString as toText } from 'uint8arrays'
import { PeerstatError } from '../errors.ts'
import type { Contact } from '../libp2p/peers.ts'
import { ByteReader, ByteWriter } from '../sketch/bytes.ts'
import { NETWORK_KEY_BYTES } from './protector.ts'

/** The network's key and a member to call. Whoever has an invite can join. */
export interface Invite {
  readonly networkKey: Uint8Array
  readonly contact: Contact
}

const PREFIX = 'peerstat1_'
const CHECKSUM_BYTES = 4
const MAX_ADDRESSES = 8

function checksumOf(bytes: Uint8Array): Uint8Array {
  return sha256(bytes).subarray(0, CHECKSUM_BYTES)
}

export function encodeInvite({ networkKey, contact }: Invite): string {
  const out = new ByteWriter()
  const addresses = contact.addresses.slice(0, MAX_ADDRESSES)
  out.bytes(networkKey)
  out.text(contact.peerId)
  out.uint(addresses.length)
  for (const address of addresses) out.text(address)
  return PREFIX + toText(concat([out.finish(), checksumOf(out.finish())]), 'base64url')
}

/** No error quotes the invite, since most of a damaged one is still the key. */
export function decodeInvite(given: string): Invite {
  const text = given.replace(/\s/g, '')
  const refuse = (cause: string): PeerstatError =>
    new PeerstatError('unreadable', `${cause} Run "peerstat invite" on a member, and copy the whole line.`)
  if (!text.startsWith(PREFIX)) {
    throw refuse(
      /^peerstat\d+_/.test(text)
        ? 'The invite is from a newer peerstat, so upgrade this one.'
        : `That is not an invite, which begins with ${PREFIX}.`,
    )
  }
  try {
    // Quotes and punctuation that were copied along with the invite are no part of it.
    const bytes = fromString(text.slice(PREFIX.length).replace(/[^\w-]/g, ''), 'base64url')
    const body = bytes.subarray(0, -CHECKSUM_BYTES)
    const input = new ByteReader(body)
    const networkKey = input.bytes(NETWORK_KEY_BYTES)
    const contact = {
      peerId: input.text(128),
      addresses: Array.from({ length: input.uint(MAX_ADDRESSES) }, () => input.text(512)),
    }
    input.end()
    if (networkKey.length === NETWORK_KEY_BYTES && equals(checksumOf(body), bytes.subarray(-CHECKSUM_BYTES)))
      return { networkKey, contact }
  } catch {
    // Reported below, like a wrong checksum.
  }
  throw refuse('The invite is cut short or mistyped.')
}
