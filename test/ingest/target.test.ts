import { expect, test } from 'vitest'
import { TargetTable } from '../../src/ingest/target.ts'
import { connection, sql } from './harness.ts'

test('an abort interrupts a statement that would run for hours', async () => {
  const controller = new AbortController()
  const creating = new TargetTable(connection, 't', controller.signal).create(
    ['sum(hash(range))'],
    'range(1e13::BIGINT)',
  )
  controller.abort()
  await expect(creating).rejects.toThrow(/interrupt/i)
  expect(await sql('SHOW TABLES')).toEqual([])
})
