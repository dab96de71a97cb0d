import { expect, test, vi } from 'vitest'
import { BoundedMap } from '../src/bounded-map.ts'

test('a full map forgets the entry that was set longest ago', () => {
  const map = new BoundedMap(2).set('a', 1).set('b', 2).set('a', 3)
  expect([...map.keys()]).toEqual(['b', 'a'])
  expect(Object.fromEntries(map.set('c', 4))).toEqual({ a: 3, c: 4 })
})

test('a value is made once while it is kept, even if it is undefined', () => {
  const map = new BoundedMap(1)
  const make = vi.fn((key) => (key === 'a' ? undefined : key))
  expect([...'aabba'].map((key) => map.getOrMake(key, make))).toEqual([undefined, undefined, 'b', 'b', undefined])
  expect(make.mock.calls.flat()).toEqual(['a', 'b', 'a'])
})
