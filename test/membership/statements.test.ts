/** Who is a member, by the statements alone. Signatures are tested on real nodes. */
import { expect, test } from 'vitest'
import { draftAdmission, draftChange, draftInvite } from '../../src/membership/drafts.ts'
import { ROLES } from '../../src/membership/roles.ts'
import { decodeStatement, draftOf, encodeDraft, withSignature } from '../../src/membership/statement.ts'
import { StatementSet } from '../../src/membership/statement-set.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'

const signed = (draft) => decodeStatement(withSignature(encodeDraft(draft), new Uint8Array(64)))

/** Nodes that each have their own statements, until they meet. */
class Network {
  sets = new Map()
  nowMs = 0

  constructor(...others) {
    const members = new Map(others.map((id) => [id, id]))
    this.lock = signed(draftOf({ kind: 'lock', author: 'a', name: 'a', timeMs: 0, members }))
  }

  at(id) {
    if (!this.sets.has(id)) this.sets.set(id, this.setOf([this.lock]))
    return this.sets.get(id)
  }

  setOf(statements) {
    const set = new StatementSet(this.lock.hash)
    set.add(statements)
    return set
  }

  author(id) {
    return { statements: this.at(id), id, nowMs: this.nowMs++ }
  }

  invite(admin, role = 'member') {
    const invite = signed(draftInvite(this.author(admin), `ticket ${this.nowMs}`, role, 1000))
    return [...this.at(admin).credentialsOf(admin), invite]
  }

  admit(member, invite, node) {
    this.at(member).add([...invite, signed(draftAdmission(this.author(member), invite.at(-1), { node, name: node }))])
    this.meet(member, node)
  }

  change(admin, node, role = undefined) {
    this.at(admin).add([signed(draftChange(this.author(admin), node, node, role))])
  }

  meet(...ids) {
    const all = ids.flatMap((id) => this.at(id).all())
    for (const id of ids) this.at(id).add(all)
  }

  all() {
    return [...new Map([...this.sets.values()].flatMap((set) => set.all()).map((one) => [one.hash, one])).values()]
  }

  roles() {
    return rolesOf(this.setOf(this.all()))
  }
}

const rolesOf = (set) => Object.fromEntries(set.members().map(({ peerId, role }) => [peerId, role]))

function twoAdmins() {
  const network = new Network('b', 'c')
  network.change('a', 'b', 'admin')
  network.meet('a', 'b', 'c')
  return network
}

test('any order of the same statements gives the same members, whether they come together or one at a time', () => {
  const seen = { revoked: 0, void: 0, circles: 0 }
  for (let seed = 1; seed <= 300; seed++) {
    const random = seededRandom(seed)
    const network = twoAdmins()
    const [ids, invites] = [['a', 'b', 'c'], []]
    for (let step = 0; step < 40; step++) {
      const [one, other, choice] = [pick(ids, random), pick(ids, random), random()]
      try {
        if (choice < 0.15) invites.push(network.invite(one, pick([...ROLES, 'admin'], random)))
        else if (choice < 0.4 && invites.length > 0) {
          network.admit(one, pick(invites, random), `n${step}`)
          ids.push(`n${step}`)
        } else if (choice < 0.7) network.change(one, other, pick([...ROLES, 'admin'], random))
        else if (choice < 0.85) network.change(one, other)
        else network.meet(one, other)
      } catch (error) {
        expect(error.code, error.stack).toBe('conflict')
      }
    }
    const all = network.all()
    const whole = network.setOf(all)
    const outcomeOf = (set) => [set.digest, set.members(), set.revoked()]
    expect(whole.size).toBe(all.length)
    for (let turn = 0; turn < 4; turn++) {
      const shuffled = all
        .map((one) => [random(), one])
        .sort(([a], [b]) => a - b)
        .map(([, one]) => one)
      expect(outcomeOf(network.setOf(shuffled)), `seed ${seed}`).toEqual(outcomeOf(whole))
      const slow = network.setOf([])
      while (slow.size < all.length) for (const statement of shuffled) slow.add([statement])
      expect(outcomeOf(slow), `seed ${seed}`).toEqual(outcomeOf(whole))
    }
    const revokers = all.filter(({ kind }) => kind === 'revoke')
    seen.revoked += whole.revoked().length
    seen.void += all.length - whole.inForce().length
    seen.circles += revokers.filter((one) =>
      revokers.some(({ author, node }) => author === one.node && node === one.author),
    ).length
  }
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(10)
})

test('a revocation beats what it did not know of, and keeps what it did', () => {
  const network = twoAdmins()
  const invite = network.invite('b')
  network.admit('c', invite, 'known')
  network.meet('a', 'c')
  network.admit('c', invite, 'concurrent')
  network.change('b', 'c', 'admin')
  network.change('a', 'b')
  expect(network.roles()).toEqual({ a: 'admin', c: 'member', known: 'member' })
})

test('a revoked node comes back neither by its invite, nor by admitting itself, nor by any date', () => {
  const network = new Network('b')
  const [used, unused] = [network.invite('a'), network.invite('a')]
  network.admit('b', used, 'laptop')
  network.meet('a', 'b', 'laptop')
  network.change('a', 'laptop')
  network.nowMs = 0
  network.admit('b', used, 'new identity')
  network.admit('laptop', unused, 'friend')
  network.admit('b', unused, 'laptop')
  network.admit('b', unused, 'invited')
  expect(network.roles()).toEqual({ a: 'admin', b: 'member', invited: 'member' })
})

test('a member that is lowered to a reader cannot rise again by its invite', () => {
  const network = new Network('b')
  const invite = network.invite('a')
  network.admit('b', invite, 'laptop')
  network.meet('a', 'b')
  network.change('a', 'laptop', 'reader')
  for (const node of ['laptop', 'new identity']) network.admit('b', invite, node)
  expect(network.roles()).toEqual({ a: 'admin', b: 'member', laptop: 'reader' })
})

test('two admins who revoke each other are both out, and a third goes on', () => {
  const network = twoAdmins()
  network.change('a', 'c', 'admin')
  network.meet('a', 'b', 'c')
  network.change('a', 'b')
  network.change('b', 'a')
  network.change('b', 'c')
  expect(network.roles()).toEqual({ c: 'admin' })
})

test('a revoked admin cannot shut out an admin that had no part in its revocation', () => {
  const network = twoAdmins()
  network.change('a', 'b')
  network.change('b', 'c')
  expect(network.roles()).toEqual({ a: 'admin', c: 'member' })
})

test('a statement counts only if its author has the role for it', () => {
  const network = new Network('b')
  const basis = network.lock.hash
  const forged = [
    draftOf({ kind: 'role', author: 'b', node: 'b', role: 'admin', round: 1, basis, timeMs: 0 }),
    draftOf({ kind: 'revoke', author: 'b', node: 'a', basis, timeMs: 0 }),
    draftOf({ kind: 'invite', author: 'b', ticket: 't', basis, timeMs: 0 }),
    draftOf({ kind: 'admit', author: 'b', node: 'x', basis, invite: basis, timeMs: 0 }),
    draftOf({ kind: 'lock', author: 'b', timeMs: 0 }),
  ]
  expect(network.at('a').add(forged.map(signed))).toEqual([])
  expect(() => network.change('b', 'a')).toThrow(/Only an admin.*Run it on a\./)
  expect(() => network.change('a', 'a', 'member')).toThrow(/only admin/)
  expect(() => network.change('a', 'a')).toThrow(/cannot revoke itself/)
})

test('a statement that is cut short or has bytes added is malformed', () => {
  const { bytes } = new Network('b', 'c').lock
  for (const damaged of [...Array.from(bytes, (_, i) => bytes.subarray(0, i)), Uint8Array.of(...bytes, 0)])
    expect(() => decodeStatement(damaged)).toThrow(expect.objectContaining({ code: 'malformed' }))
})
