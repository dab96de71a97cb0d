import type { Ports } from '../placement-api.ts'
import { add, EMPTY_SHARE, estimate, halve, type Push, type Share } from './share.ts'

/** The error shrinks by about √2 a round from about √nodes, so this many rounds suit some thousands of nodes. */
const ROUNDS_PER_EPOCH = 30
/** The first epoch is short and carries no rows. It lets nodes that start together set their clocks. */
const FIRST_EPOCH_ROUNDS = 10
/** A node that enters an epoch later than this only relays, since it may have added its rows before a restart. */
const ENTRY_ROUNDS = 2
/** An epoch gives a node a result only if the last peer that it heard from agreed on the holders within this share. */
const AGREEMENT = 0.05
/** A result is dropped when its rows were counted this many epochs ago, so it outlasts one epoch that gives none. */
const MAX_AGE_EPOCHS = 3

/**
 * One node's push-sum for one relation. The paper sums fixed values once. To follow churn, the sum here starts afresh
 * in every epoch, and answers come from the last epoch that ended.
 */
export class Epochs {
  /** The totals of this node's fragment, if it has one. They enter the sum at the start of the next epoch. */
  own: readonly number[] | undefined = undefined
  private readonly ports: Ports
  private readonly roundMs: number
  private readonly epochMs: number
  /** Nodes' clocks need not agree, so each node sets its epoch clock forward to the latest that it hears of. */
  private clockOffsetMs: number
  private epoch = 0
  private share = EMPTY_SHARE
  private agreed = false
  private last: { totals: number[]; epoch: number } | undefined = undefined

  constructor(ports: Ports, roundMs: number) {
    this.ports = ports
    this.roundMs = roundMs
    this.epochMs = ROUNDS_PER_EPOCH * roundMs
    this.clockOffsetMs = this.epochMs - FIRST_EPOCH_ROUNDS * roundMs - ports.now()
  }

  get result(): { totals: number[]; ageMs: number } | undefined {
    if (this.last === undefined || this.epoch - this.last.epoch >= MAX_AGE_EPOCHS) return undefined
    return { totals: this.last.totals, ageMs: Math.round(this.clockMs - this.last.epoch * this.epochMs) }
  }

  get idle(): boolean {
    return this.own === undefined && this.share.weight === 0 && this.result === undefined
  }

  /** Keeps half of the share and returns the other half. Only holders push when they have no weight. */
  split(): Push | undefined {
    this.advance()
    if (this.own === undefined && this.share.weight === 0) return undefined
    this.share = halve(this.share)
    return { ...this.share, clockMs: this.clockMs }
  }

  receive(push: Push): void {
    this.clockOffsetMs += Math.max(0, push.clockMs - this.clockMs)
    this.advance()
    if (!this.isCurrent(push) || push.weight === 0) return
    this.agreed = agree(this.share, push)
    this.share = add(this.share, push)
  }

  /** Takes back a half that no peer acknowledged. If only the acknowledgement was lost, that half now counts twice. */
  takeBack(push: Push): void {
    if (this.isCurrent(push)) this.share = add(this.share, push)
  }

  private get clockMs(): number {
    return this.ports.now() + this.clockOffsetMs
  }

  private isCurrent({ clockMs }: Push): boolean {
    return Math.floor(clockMs / this.epochMs) === this.epoch
  }

  /** Ends the epoch if its time is up, and starts the one that the clock shows. */
  private advance(): void {
    const epoch = Math.floor(this.clockMs / this.epochMs)
    if (epoch <= this.epoch) return
    if (this.agreed) this.last = { totals: estimate(this.share), epoch: this.epoch }
    const onTime = this.clockMs % this.epochMs < ENTRY_ROUNDS * this.roundMs
    this.share = this.own && onTime ? { ticket: this.ports.random(), weight: 1, sums: this.own } : EMPTY_SHARE
    this.epoch = epoch
    this.agreed = false
  }
}

/** Compares two estimates of the first total, which is the number of holders. */
function agree(a: Share, b: Share): boolean {
  return a.ticket === b.ticket && Math.abs(estimate(a)[0] / estimate(b)[0] - 1) <= AGREEMENT
}
