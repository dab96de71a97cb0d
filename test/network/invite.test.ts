import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeInvite, encodeInvite } from '../../src/network/invite.ts'
import { checkAnnounce } from '../../src/network/own-addresses.ts'

const PEER_ID = '12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA'
const address = fc
  .tuple(
    fc.oneof(
      fc.ipV4().map((ip) => `/ip4/${ip}`),
      fc.domain().map((name) => `/dns4/${name}`),
    ),
    fc.nat(65_535),
    fc.constantFrom('', '/ws'),
  )
  .map(([host, port, rest]) => `${host}/tcp/${port}${rest}`)
const invites = fc.record({
  networkKey: fc.uint8Array({ minLength: 32, maxLength: 32 }),
  contact: fc.record({
    peerId: fc.constant(PEER_ID),
    addresses: fc.uniqueArray(address, { minLength: 1, maxLength: 32, size: 'max' }),
  }),
})

test('an invite keeps its key and every address, with the first address in front', () => {
  fc.assert(
    fc.property(invites, (invite) => {
      const { networkKey, contact } = decodeInvite(`"${encodeInvite(invite)}".\n`)
      expect(networkKey).toEqual(invite.networkKey)
      expect(contact.addresses.toSorted()).toEqual(invite.contact.addresses.toSorted())
      if (!invite.contact.addresses[0].startsWith('/ip4/127.'))
        expect(contact.addresses[0]).toBe(invite.contact.addresses[0])
    }),
    { seed: 1 },
  )
})

test('an invite with a mistyped character is refused', () => {
  fc.assert(
    fc.property(invites, fc.nat(), (invite, place) => {
      const text = encodeInvite(invite)
      const at = 10 + (place % (text.length - 12))
      // The last character of a section has bits to spare.
      fc.pre(text[at + 1] !== '=')
      const mistyped = text.slice(0, at) + (text[at] === 'A' ? 'B' : 'A') + text.slice(at + 1)
      expect(() => decodeInvite(mistyped)).toThrow(/cut short or mistyped/)
    }),
    { seed: 1 },
  )
})

test.each([
  'stats.example.com:4001',
  '/ip4/0.0.0.0/tcp/4001',
  '/ip4/203.0.113.7/tcp/0',
  '/ip4/203.0.113.777/tcp/4001',
  '/ip4/203.0.113.7/udp/4001',
])('%s cannot be announced', (given) =>
  expect(() => checkAnnounce([given])).toThrow(/not an address that others can dial.*such as/),
)
