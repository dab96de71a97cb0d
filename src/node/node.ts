/**
 * The daemon that `peerstat start` runs.
 *
 *   folder.ts, settings.ts, open-store.ts   The data folder: the identity, the remembered flags and peers, the store
 *   members-file.ts, statements-file.ts     The member list in the folder, and who a locked network has admitted
 *   admin.ts, audit.ts                      Locking, inviting and revoking; the log of what the node was asked
 *   policies.ts, stored-answers.ts          What may leave of each relation, and the budgets of differential privacy
 *   fragments.ts                            Loads, deletes, followed files and expiry
 *   publisher.ts                            Publishing what those change, and that the node is behind
 *   named-queries.ts                        The queries that the node repeats for /metrics
 *   machine-load.ts                         How short of cores the machine is
 *   config.ts                               Making the node match a configuration file
 *   servers.ts, listen.ts                   The ports on which users ask; taking one, with errors that name the fix
 *   pg/                                     PostgreSQL's protocol
 *   api/, status.ts, context.ts             The HTTP API, and what it may use of the node
 *
 * A start opens the folder, takes its ports, starts libp2p (network/), joins, and publishes every stored fragment. Only
 * then does the API answer. A load goes to the `Store` and is then published, and a question goes to the `Engine`.
 *
 * One process has a folder at a time, by DuckDB's lock on its file. api.json exists only while the node serves.
 */

import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { fromString } from 'uint8arrays'
import { Engine } from '../engine/engine.ts'
import { messageOf, PeerstatError } from '../errors.ts'
import { Gate } from '../holder/gate.ts'
import { withPeerId } from '../libp2p/addresses.ts'
import type { Driver } from '../libp2p/driver.ts'
import { peerOfIdentity } from '../libp2p/identity.ts'
import { contactOf } from '../libp2p/peers.ts'
import type { Statement } from '../membership/statement.ts'
import { join } from '../network/join.ts'
import { type Libp2pStack, startStack } from '../network/stack.ts'
import { MAX_NODE_NAME_LENGTH } from '../overlay/members/record.ts'
import { ignore } from '../overlay/placement.ts'
import type { Store } from '../store/store.ts'
import { conflictsOf } from '../synopsis/definition/adopt.ts'
import { rowsOf } from '../synopsis/size.ts'
import { VERSION } from '../version.ts'
import { Admin } from './admin.ts'
import { AuditLog } from './audit.ts'
import { applyFollows, applyMetrics, applyPolicies, checkConfig, type NodeConfig } from './config.ts'
import type { Log, NodeContext } from './context.ts'
import type { Folder } from './folder.ts'
import { Fragments } from './fragments.ts'
import { reserve } from './listen.ts'
import { watchMachineLoad } from './machine-load.ts'
import { readMembers, writeMembers } from './members-file.ts'
import { NamedQueries } from './named-queries.ts'
import { type OpenStore, openStore } from './open-store.ts'
import type { Policies } from './policies.ts'
import { readCertificate, Servers } from './servers.ts'
import { applyFlags, type Flags, MAX_REMEMBERED_PEERS, readSettings, remember, type Settings } from './settings.ts'
import { readStatements, writeStatements } from './statements-file.ts'

/** A restart waits this long for a peer that it knew. The node serves either way, and keeps calling. */
const REJOIN_PATIENCE_MS = 2500
/** A change to the peers or the members is saved at once, but no sooner than this after the last. */
const SAVE_PEERS_MS = 500
/** The folder is also saved this often, so that after a crash it tells when the members were last seen. */
const SAVE_REGULARLY_MS = 60_000
const CHECK_CONFLICTS_REFRESHES = 30

/** A running node: its folder, its libp2p stack and its API, wired together. */
export class Node implements NodeContext {
  readonly folder: Folder
  readonly store: Store
  readonly policies: Policies
  readonly log: Log
  readonly startedMs = Date.now()
  /** Resolves when the node has stopped, for whatever reason. */
  readonly stopped: Promise<void>
  settings!: Settings
  stack!: Libp2pStack
  engine!: Engine
  admin!: Admin
  readonly audit: AuditLog
  readonly servers: Servers = new Servers(this)
  token = ''
  readToken = ''
  fragments!: Fragments
  namedQueries!: NamedQueries
  private readonly ending = Promise.withResolvers<void>()
  private saving: Promise<void> = Promise.resolve()
  private saveDue = false
  private savedMs = Number.NEGATIVE_INFINITY
  /** The digest of the statements that are on the disk. */
  private savedStatements: string | undefined = ''
  private loggedConflicts = new Set<string>()

  private constructor(folder: Folder, { store, policies }: OpenStore, log: Log) {
    this.folder = folder
    this.store = store
    this.policies = policies
    this.log = log
    this.audit = new AuditLog(folder, (id) => this.admin?.nameOf(id) ?? this.settings?.name ?? id, log)
    this.stopped = this.ending.promise.then(() => this.shutDown())
  }

  /** Resolves once the node has joined and serves. A start that fails leaves the folder's settings as they were. */
  static async start(folder: Folder, flags: Flags, log: Log, config?: NodeConfig): Promise<Node> {
    const opened = await openStore(folder)
    const node = new Node(folder, opened, log)
    try {
      await node.bringUp(opened.identity, flags, config)
      return node
    } catch (error) {
      await node.stop()
      throw error
    }
  }

  get driver(): Driver {
    return this.stack.driver
  }

  get api(): string {
    return this.servers.api
  }

  private get ready(): boolean {
    return this.servers.isReady
  }

  get addresses(): string[] {
    return this.stack.presence.directAddresses().map((address) => String(withPeerId(address, this.stack.libp2p.peerId)))
  }

  get invite(): string {
    return this.admin.plainInvite
  }

  /** A message for each fragment of this node whose definition has lost to the network's. */
  async conflicts(): Promise<string[]> {
    const variants = this.driver.overlay.directory.variants()
    const contested = this.store
      .fragments()
      .filter(({ definition }) => (variants.get(definition.name)?.length ?? 0) > 1)
    const found = await Promise.all(
      contested.map(async ({ definition }) => {
        const established = await this.engine.establishedDefinition(definition.name).catch(ignore)
        return established ? conflictsOf(definition, established) : []
      }),
    )
    return found.flat()
  }

  /** Throws if a start with these flags and this configuration would be refused. It changes nothing. */
  async check(flags: Flags, config: NodeConfig): Promise<void> {
    await readCertificate(applyFlags(this.folder, this.settings, flags).tls)
    await checkConfig(this, config)
  }

  /** Makes the running node match a configuration that has been checked, and reads its certificate again. */
  async reconfigure(config: NodeConfig): Promise<void> {
    this.servers.renew(await readCertificate(this.settings.tls))
    for (const apply of [applyPolicies, applyFollows, applyMetrics]) await apply(this, config)
    await this.saveSettings()
  }

  stop(): Promise<void> {
    this.ending.resolve()
    return this.stopped
  }

  private async bringUp(identity: Uint8Array, flags: Flags, config: NodeConfig | undefined): Promise<void> {
    const { folder, store, policies } = this
    const stored = await readSettings(folder)
    const settings = applyFlags(folder, stored, flags)
    this.settings = settings
    if (config) await checkConfig(this, config)
    this.token = await this.tokenIn('api.token')
    this.readToken = await this.tokenIn('read.token')
    await this.servers.listen(settings)
    const listen: string[] = []
    for (const [i, given] of settings.listen.entries()) {
      const { address, port } = await reserve(given, settings.lastPorts[i])
      listen.push(address)
      settings.lastPorts[i] = port
    }
    const self = peerOfIdentity(identity)
    policies.onChange = (relation, change) => {
      this.audit.noteChange(self.id, change, relation)
      return this.ready ? this.fragments.publishAgain(relation) : undefined
    }
    // The member list has the counts of rows, so the policies must hold before any peer is met.
    if (config) await applyPolicies(this, config)
    const { stored: members, peaks } = await readMembers(folder, settings.networkKey)
    const { ticket } =
      flags.invites.find((invite) => invite.ticket?.seed) ?? flags.invites.find((invite) => invite.ticket) ?? {}
    // A folder that goes to another network leaves its lock behind.
    const admitted =
      stored?.networkKey === settings.networkKey ? await readStatements(folder, settings.networkKey, ticket?.root) : {}
    const gate = new Gate({
      node: self,
      policies,
      fragmentOf: (relation) => store.get(relation),
      nodeName: () => this.driver.overlay.members.name,
    })
    this.stack = await startStack({
      gate,
      identity,
      ticket,
      admissions: { ...admitted, onStatements: (news) => this.noteStatements(news) },
      onAsked: (query, outcome) => this.audit.noteQuestion(query, outcome),
      listen,
      announce: settings.announce,
      relay: settings.relay,
      networkKey: fromString(settings.networkKey, 'base16'),
      refreshMs: settings.refreshMs,
      member: {
        name: settings.name ?? (hostname().slice(0, MAX_NODE_NAME_LENGTH) || undefined),
        version: VERSION,
        ephemeral: settings.ephemeral,
        declinesLiveQueries: !settings.liveQueries,
        holdings: store.fragments().map(({ definition: { name: relation }, synopsis }) => ({
          relation,
          rows: gate.release('rows', rowsOf(synopsis), { relation, audience: 'members' }),
        })),
        stored: members,
        onChange: () => this.savePeersSoon(),
      },
      evaluate: async (...query) => (settings.liveQueries ? store.evaluate(...query) : undefined),
      warn: this.log,
      loadPerCore: watchMachineLoad(),
      onPeer: () => this.savePeersSoon(),
    })
    const { stack, audit } = this
    this.admin = new Admin({ stack, audit, networkKey: settings.networkKey, save: () => this.saveSettings() })
    for (const [relation, peak] of peaks) this.driver.overlay.peaks.learn(relation, peak)
    this.engine = new Engine(this.driver.overlay, this.driver.calls, () => store.workspaces.open())
    this.fragments = new Fragments(this)
    this.namedQueries = await NamedQueries.open(folder, this.engine)

    const { admissions, ports } = this.driver.overlay
    const isNew = stored?.networkKey !== settings.networkKey
    await this.joinNetwork(flags.invites.length > 0 && (isNew || !admissions.admits(ports.self)))
    if (flags.locked && admissions.statements === undefined) {
      if (settings.peers.length > 0)
        throw new PeerstatError(
          'conflict',
          'The network has other members, and is not locked. Start without --locked, and then run "peerstat lock".',
        )
      await this.admin.lock()
    }
    if (config) await applyFollows(this, config)
    await this.fragments.start()
    this.namedQueries.start()
    if (config) await applyMetrics(this, config)
    this.servers.serve()
    await this.saveSettings()
    await folder.writeJson('api.json', { url: this.api, pid: process.pid, inode: await folder.inode() })
    this.saveRegularly()
    this.driver.ports.after(1000, () => this.logConflicts())
  }

  private async tokenIn(name: 'api.token' | 'read.token'): Promise<string> {
    const token = String(
      await this.folder.readOrCreate(name, () => Buffer.from(randomBytes(32).toString('base64url'))),
    ).trim()
    if (token === '') throw this.folder.damaged(name)
    return token
  }

  private async joinNetwork(firstTime: boolean): Promise<void> {
    const { members, ports } = this.driver.overlay
    // The member list has peers that joined through others, and that this node has never met.
    const listed = members.dormant ? [] : members.list.after(ports.self).map(({ peer }) => contactOf(peer))
    const peers = remember(this.settings.peers, listed)
    if (peers.length === 0) return
    const joining = join(this.stack, peers)
    if (firstTime) return joining
    await Promise.race([
      joining.catch(ignore),
      this.driver.calls.wait((done) => this.driver.ports.after(REJOIN_PATIENCE_MS, done)),
    ])
    if (this.driver.ports.members.size > 0) return
    this.log('No peer that this node knew has answered yet. It serves its own rows, and keeps calling them.')
    joining.catch((error) => this.ready && this.log(messageOf(error)))
  }

  private noteStatements(news: readonly Statement[]): void {
    const { statements } = this.stack?.driver.overlay.admissions ?? {}
    const inForce = new Set(statements?.inForce().map(({ statement }) => statement))
    for (const statement of news) this.audit.noteStatement(statement, !statements || inForce.has(statement))
    // A revocation must not wait, since a node that forgot it would let the revoked one back in.
    if (news.every(({ kind }) => kind === 'admit' || kind === 'invite')) this.savePeersSoon()
    else if (this.ready) this.saveSettings().catch((error) => this.log(messageOf(error)))
  }

  private logConflicts(): void {
    this.driver.ports.after(CHECK_CONFLICTS_REFRESHES * this.settings.refreshMs, () => this.logConflicts())
    this.conflicts().then((conflicts) => {
      for (const conflict of conflicts) if (!this.loggedConflicts.has(conflict)) this.log(conflict)
      this.loggedConflicts = new Set(conflicts)
    }, ignore)
  }

  private savePeersSoon(): void {
    if (this.saveDue || !this.ready) return
    const { ports } = this.driver
    this.saveDue = true
    ports.after(Math.max(0, this.savedMs + SAVE_PEERS_MS - ports.now()), () => {
      this.saveDue = false
      this.savedMs = ports.now()
      // A node that is stopping has saved for the last time, and its folder may soon be another process's.
      if (this.ready) this.saveSettings().catch((error) => this.log(messageOf(error)))
    })
  }

  private saveRegularly(): void {
    this.driver.ports.after(Math.max(SAVE_REGULARLY_MS, this.settings.refreshMs), () => {
      this.saveRegularly()
      // A full disk has been reported by the last change that could not be saved.
      if (this.ready) this.saveSettings().catch(ignore)
    })
  }

  private saveSettings(): Promise<void> {
    const { members, self } = this.driver.ports
    const { admissions } = this.driver.overlay
    const others = this.settings.peers.filter(
      ({ peerId }) => peerId !== self.id && !admissions.statements?.isRevoked(peerId),
    )
    this.settings.peers = remember(members.nearest(self, MAX_REMEMBERED_PEERS).map(contactOf), others)
    this.saving = this.saving.catch(ignore).then(async () => {
      const digest = admissions.statements?.digest
      if (digest !== this.savedStatements)
        await writeStatements(this.folder, this.settings.networkKey, admissions.statements)
      this.savedStatements = digest
      await writeMembers(this.folder, this.settings.networkKey, this.driver.overlay)
      await this.folder.writeJson('network.json', this.settings)
    })
    return this.saving
  }

  /** The folder is free again before api.json goes, which is what `peerstat stop` waits for. */
  private async shutDown(): Promise<void> {
    const wasReady = this.ready
    this.servers.isReady = false
    if (wasReady) await this.saveSettings().catch((error) => this.log(messageOf(error)))
    this.namedQueries?.stop()
    const background = this.fragments?.stop()
    await this.stack?.libp2p.stop()
    await this.store.close()
    await background
    this.audit.close()
    await this.servers.close()
    if (wasReady) await this.folder.remove('api.json')
  }
}
