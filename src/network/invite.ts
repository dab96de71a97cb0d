/**
 * An invite is `peerstat1_` and, in base64url, the network's key, a member's id, up to 8 of its addresses, and a
 * checksum. Further addresses follow after a `=`, with their own checksum. The first release stops reading at that
 * sign.
 */
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import { sha256 } from '@noble/hashes/sha2.js'
import { concat, equals, fromString, toString as toText } from 'uint8arrays'
import { PeerstatError } from '../errors.ts'
import { fewAddresses, MAX_KNOWN_ADDRESSES } from '../libp2p/addresses.ts'
import type { Contact } from '../libp2p/peers.ts'
import { ByteReader, ByteWriter } from '../sketch/bytes.ts'

/** The network's key and a member to call. Whoever has an invite can join. */
export interface Invite {
  readonly networkKey: Uint8Array
  readonly contact: Contact
}

export const NETWORK_KEY_BYTES = 32
const PREFIX = 'peerstat1_'
const CHECKSUM_BYTES = 4
const FIRST_ADDRESSES = 8

function checksumOf(bytes: Uint8Array): Uint8Array {
  return sha256(bytes).subarray(0, CHECKSUM_BYTES)
}

/** Ends a section with a list of addresses, and turns it into text. */
function sectionOf(out: ByteWriter, addresses: readonly string[]): string {
  out.uint(addresses.length)
  for (const address of addresses) out.text(address)
  return toText(concat([out.finish(), checksumOf(out.finish())]), 'base64url')
}

function openSection(text: string): ByteReader {
  const bytes = fromString(text, 'base64url')
  const body = bytes.subarray(0, -CHECKSUM_BYTES)
  if (!equals(checksumOf(body), bytes.subarray(-CHECKSUM_BYTES))) throw new Error('The checksum is wrong.')
  return new ByteReader(body)
}

/** Reads the addresses that end a section. */
function readAddresses(input: ByteReader): string[] {
  const addresses = Array.from({ length: input.uint(MAX_KNOWN_ADDRESSES) }, () => input.text(512))
  input.end()
  // Some parts of an address are checked only when it is turned into bytes and back, as it is when it is passed on.
  for (const address of addresses) multiaddr(multiaddr(address).bytes)
  return addresses
}

export function encodeInvite({ networkKey, contact }: Invite): string {
  const first = fewAddresses(contact.addresses, FIRST_ADDRESSES)
  const further = contact.addresses.filter((address) => !first.includes(address)).slice(0, MAX_KNOWN_ADDRESSES)
  const out = new ByteWriter()
  out.bytes(networkKey)
  out.text(contact.peerId)
  return PREFIX + sectionOf(out, first) + (further.length > 0 ? `=${sectionOf(new ByteWriter(), further)}` : '')
}

/** No error quotes the invite, since most of a damaged one is still the key. */
export function decodeInvite(given: string): Invite {
  const text = given.replace(/\s/g, '').replace(/^["'`]/, '')
  const refuse = (cause: string): PeerstatError =>
    new PeerstatError('unreadable', `${cause} Run "peerstat invite" on a member, and copy the whole line.`)
  if (!text.startsWith(PREFIX)) {
    throw refuse(
      /^peerstat\d+_/.test(text)
        ? 'The invite is from a newer peerstat, so upgrade this one.'
        : `That is not an invite, which begins with ${PREFIX}.`,
    )
  }
  // Quotes and punctuation that were copied along with the invite are no part of it.
  const invite = readSections(
    text
      .slice(PREFIX.length)
      .replace(/[^\w=-]/g, '')
      .split('='),
  )
  if (invite === undefined) throw refuse('The invite is cut short or mistyped.')
  if (invite.contact.addresses.length > 0) return invite
  throw new PeerstatError(
    'unreadable',
    'The invite names no address. Upgrade peerstat on the node that gave it, or get an invite from another member.',
  )
}

function readSections([first, further]: readonly string[]): Invite | undefined {
  try {
    const input = openSection(first)
    const networkKey = input.bytes(NETWORK_KEY_BYTES)
    const peerId = String(peerIdFromString(input.text(128)))
    const addresses = [...readAddresses(input), ...(further ? readAddresses(openSection(further)) : [])]
    return networkKey.length === NETWORK_KEY_BYTES ? { networkKey, contact: { peerId, addresses } } : undefined
  } catch {
    return undefined
  }
}
