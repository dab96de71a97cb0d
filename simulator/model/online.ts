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

  delete(machine: Machine): void {
    const last = this.all.pop() as Machine
    if (last === machine) return
    this.all[this.positions[machine.index]] = last
    this.positions[last.index] = this.positions[machine.index]
  }

  successorOf(machine: Machine): Machine {
    return this.all[(this.positions[machine.index] + 1) % this.all.length]
  }
}
