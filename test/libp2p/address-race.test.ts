import '../../src/libp2p/with-resolvers.ts'
import { multiaddr } from '@multiformats/multiaddr'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { raceAddresses } from '../../src/libp2p/address-race.ts'

const direct = (port) => `/ip4/127.0.0.1/tcp/${port}`
const RELAYED = `${direct(9)}/p2p/12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA/p2p-circuit`

beforeEach(() => vi.useFakeTimers())
afterEach(() => vi.useRealTimers())

/** Races addresses in virtual time. Each connects after its number of milliseconds, is refused, or never answers. */
async function race(behaviours) {
  const startMs = Date.now()
  const signals = new Map()
  const outcome = raceAddresses(
    Object.keys(behaviours).map((address) => multiaddr(address)),
    {
      timeoutMs: 6000,
      signal: new AbortController().signal,
      after(delayMs, action) {
        const handle = setTimeout(action, delayMs)
        return { cancel: () => clearTimeout(handle) }
      },
      dial: (address, signal) =>
        new Promise((resolve, reject) => {
          const behaviour = behaviours[String(address)]
          signals.set(String(address), signal)
          if (behaviour === 'refused') reject(new Error('refused'))
          else if (behaviour !== 'silent')
            setTimeout(resolve, behaviour, { address: String(address), direct: String(address) !== RELAYED })
        }),
    },
  ).then(
    ({ address }) => ({ address, ms: Date.now() - startMs }),
    (error) => ({ error, ms: Date.now() - startMs }),
  )
  await vi.runAllTimersAsync()
  return { ...(await outcome), signals }
}

test('twenty dead addresses delay the live one by less than half a second, and are then given up', async () => {
  const dead = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [direct(100 + i), 'silent']))
  const { address, ms, signals } = await race({ ...dead, [direct(1)]: 0 })
  expect(address).toBe(direct(1))
  expect(ms).toBeLessThan(500)
  expect([...signals].filter(([, { aborted }]) => !aborted).map(([tried]) => tried)).toEqual([direct(1)])
})

test('a working direct address wins over a quicker relay, which is then not dialled', async () => {
  const { address, signals } = await race({ [RELAYED]: 0, [direct(1)]: 200 })
  expect([address, signals.has(RELAYED)]).toEqual([direct(1), false])
})

test('the relay is dialled at once when the direct address is refused, and soon when it is silent', async () => {
  expect(await race({ [direct(1)]: 'refused', [RELAYED]: 10 })).toMatchObject({ address: RELAYED, ms: 10 })
  expect(await race({ [direct(1)]: 'silent', [RELAYED]: 10 })).toMatchObject({ address: RELAYED, ms: 310 })
})

test('a failed race reports each address', async () => {
  const { error, ms } = await race({ [direct(1)]: 'refused', [direct(2)]: 'silent' })
  expect(ms).toBe(6000)
  expect(error.attempts.map(({ address, error }) => [String(address), error?.message])).toEqual([
    [direct(1), 'refused'],
    [direct(2), undefined],
  ])
})
