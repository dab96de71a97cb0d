import { expect, test } from 'vitest'
import { World } from '../../simulator/model/world.ts'
import { draftChange } from '../../src/membership/drafts.ts'
import { draftOf } from '../../src/membership/statement.ts'
import { answer, byDistance, storeRows } from '../support/network.ts'

test.each([20, 300])(
  'of %i nodes, the revoked top and a reader leave the answers, also where a member was offline',
  async (count) => {
    const world = new World({ seed: 1, useCodec: true })
    const machines = Array.from({ length: count }, () => world.addMachine())
    const [admin] = machines
    const members = new Map(machines.slice(1).map(({ id }) => [id, id]))
    const lock = world.sign(draftOf({ kind: 'lock', author: admin.id, timeMs: 0, members }))
    for (const machine of machines) {
      machine.storedStatements = [lock]
      world.startFounder(machine)
    }
    const [top, reader, offline] = byDistance(world).filter((machine) => machine !== admin)
    for (const machine of machines) storeRows(world, machine, [{ v: [top, reader].includes(machine) ? 1e6 : 1 }])
    world.run(60_000)
    world.crash(offline)

    const { admissions } = admin.node.overlay
    const author = { statements: admissions.statements, id: admin.id, nowMs: 0 }
    for (const [{ id }, role] of [[top], [reader, 'reader']])
      admissions.gossip(admissions.add([world.sign(draftChange(author, id, id, role))]))
    world.run(5000)
    world.join(offline)
    world.run(40_000)
    for (const asker of [admin, reader, offline]) {
      expect(asker.node.overlay.admissions.admits(top)).toBe(false)
      for (const mode of ['catalog', 'live']) {
        const { rows } = await answer(world, asker, { kind: 'query', sql: 'SELECT SUM(v), MAX(v) FROM r', mode })
        expect(rows[0][0].value / (count - 2)).toBeCloseTo(1, 1)
        expect(rows[0][1].value).toBe(1)
      }
    }
    expect([...world.protocolErrors]).toEqual([])
  },
)
