import type { Random } from '../../src/sketch/random.ts'
import type { Machine } from './machine.ts'

/** The machines that are online, kept in an array so that adding, deleting and picking at random take constant time. */
export class OnlineMachines {
  readonly all: Machine[] = []
  private readonly positions: number[] = []

  get size(): number {
    return this.all.length
  }

  add(machine: Machine): void {
    this.positions[machine.index] = this.all.push(machine) - 1
  }

  /** A random machine that passes a test, if any does. */
  find(random: Random, test: (machine: Machine) => boolean): Machine | undefined {
    const { all } = this
    const first = Math.floor(random() * all.length)
    for (let i = 0; i < all.length; i++) if (test(all[(first + i) % all.length])) return all[(first + i) % all.length]
    return undefined
  }

  delete(machine: Machine): void {
    const last = this.all.pop() as Machine
    if (last === machine) return
    this.all[this.positions[machine.index]] = last
    this.positions[last.index] = this.positions[machine.index]
  }
}
