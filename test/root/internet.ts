/**
 * A small internet made of network namespaces, with no route out of them. Needs root, iproute2 and nftables.
 *
 * Its addresses are from public ranges, since libp2p treats private and documentation ranges otherwise. Nothing can
 * reach their real owners: the only links are veth pairs between namespaces that this file made.
 */
import { execFile, execFileSync } from 'node:child_process'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { afterAll } from 'vitest'
import { csvOf, fileOf, peerstat, scratch, startNode } from '../support/processes.ts'

const spaces = []
const nodes = []
const ip = (command, input = '') => String(execFileSync('ip', command.split(' '), { input }))

afterAll(async () => {
  await Promise.all(nodes.map((node) => node.kill()))
  for (const space of spaces) {
    ip(`netns delete ${space}`)
    rmSync(`/etc/netns/${space}`, { recursive: true, force: true })
  }
})

/** Makes `Date.now` jump by 61 minutes at each SIGUSR2, which is the clock that libp2p's addresses expire by. */
const CLOCK_JUMP = `
  const real = Date.now
  let aheadMs = 0
  Date.now = () => real() + aheadMs
  process.on('SIGUSR2', () => { aheadMs += 61 * 60_000 })`

/** Calls a node's API from inside its namespace. It reads a list of calls, and prints the list of answers. */
const CALLER = `
  const [api, token, calls] = JSON.parse(process.argv[1])
  const answers = []
  for (const [path, body] of calls) {
    const response = await fetch(api + path, { method: 'POST', headers: { authorization: 'Bearer ' + token }, body: JSON.stringify(body) })
    answers.push(await response.json())
  }
  console.log(JSON.stringify(answers))`

class Machine {
  constructor() {
    this.space = `peerstat${process.pid}n${spaces.length}`
    ip(`netns add ${this.space}`)
    spaces.push(this.space)
    this.ip('link set lo up')
    this.prefix = ['ip', 'netns', 'exec', this.space]
    this.links = 0
  }

  ip(command) {
    return ip(`-n ${this.space} ${command}`)
  }

  exec(command, input = '') {
    return ip(`netns exec ${this.space} ${command}`, input)
  }

  firewall(rules) {
    this.exec('nft -f -', `flush ruleset\n${rules}\n`)
  }

  /** Adds an interface on the bridge of another machine, and returns its name. */
  plugInto(hub, ...addresses) {
    const name = `eth${this.links++}`
    const port = `port${hub.links++}`
    hub.ip(`link add ${port} type veth peer name ${name} netns ${this.space}`)
    hub.ip(`link set ${port} master bridge0 up`)
    for (const address of addresses) this.ip(`addr add ${address} dev ${name}${address.includes(':') ? ' nodad' : ''}`)
    this.ip(`link set ${name} up`)
    // The kernel marks a link as running up to a second later, and until then a process does not see its addresses.
    for (let tries = 0; tries < 1000 && !this.ip(`link show ${name}`).includes('state UP'); tries++);
    return name
  }

  withBridge() {
    this.ip('link add bridge0 type bridge')
    this.ip('link set bridge0 up')
    return this
  }

  /** `ip netns exec` shows these to the namespace as its /etc/hosts, and asks no name server. */
  knowsNames(hosts) {
    mkdirSync(`/etc/netns/${this.space}`, { recursive: true })
    writeFileSync(`/etc/netns/${this.space}/hosts`, `127.0.0.1 localhost\n${hosts}\n`)
    writeFileSync(`/etc/netns/${this.space}/nsswitch.conf`, 'passwd: files\ngroup: files\nhosts: files\n')
  }

  peerstat(...args) {
    return peerstat(args, { prefix: this.prefix })
  }

  /** Starts a node. `anHourPasses` moves its clock, and `post` makes several calls to its API in one process. */
  async start(flags, { dir = scratch(), bin = undefined } = {}) {
    const env = { NODE_OPTIONS: `--require ${fileOf('clock.cjs', CLOCK_JUMP)}` }
    const node = await startNode(dir, flags, { prefix: this.prefix, env, bin })
    const token = String(execFileSync('cat', [`${dir}/api.token`]))
    const post = async (calls) => {
      const script = ['--input-type=module', '-e', CALLER, JSON.stringify([node.api, token, calls])]
      return JSON.parse(
        (await promisify(execFile)('ip', ['netns', 'exec', this.space, process.execPath, ...script])).stdout,
      )
    }
    nodes.push(node)
    return { ...node, machine: this, post, anHourPasses: () => node.child.kill('SIGUSR2') }
  }
}

export class Internet {
  constructor() {
    this.hub = new Machine().withBridge()
    this.hosts = 0
  }

  /** A machine with a public address on its interface, each in a subnet of its own. */
  server({ ipv4 = true, ipv6 = false } = {}) {
    const machine = new Machine()
    machine.address = `93.184.${++this.hosts}.10`
    machine.address6 = `2a01:4f8::${this.hosts}`
    machine.plugInto(this.hub, ...(ipv4 ? [`${machine.address}/16`] : []), ...(ipv6 ? [`${machine.address6}/64`] : []))
    // Private addresses are routed nowhere and get no answer, as on the real internet.
    if (ipv4) {
      machine.ip('neigh add 93.184.255.254 lladdr 02:00:00:00:00:01 dev eth0')
      machine.ip('route add default via 93.184.255.254')
    }
    return machine
  }

  /** Machines behind a router that masquerades with random ports and drops all that comes unasked. Every home is 192.168.1.x. */
  home(count = 1) {
    const router = this.router('192.168.1.1/24')
    router.firewall(`table ip home {
      chain out { type nat hook postrouting priority 100; oifname eth0 masquerade fully-random; }
      chain across { type filter hook forward priority 0; iifname eth0 ct state new drop; }
      chain in { type filter hook input priority 0; iifname eth0 drop; }
    }`)
    return Array.from({ length: count }, (_, i) => behind(router, `192.168.1.${2 + i}`, '192.168.1.1'))
  }

  /** A machine with 10.x on its interface, and a public address that a one-to-one NAT maps to it. */
  cloud() {
    const router = this.router('10.0.0.1/24')
    router.firewall(`table ip cloud {
      chain in { type nat hook prerouting priority -100; ip daddr ${router.address} dnat to 10.0.0.2; }
      chain out { type nat hook postrouting priority 100; oifname eth0 snat to ${router.address}; }
    }`)
    return Object.assign(behind(router, '10.0.0.2', '10.0.0.1'), { address: router.address })
  }

  router(insideAddress) {
    const router = this.server().withBridge()
    router.ip(`addr add ${insideAddress} dev bridge0`)
    router.exec('tee /proc/sys/net/ipv4/ip_forward', '1')
    return router
  }
}

function behind(router, address, gateway) {
  const machine = Object.assign(new Machine(), { router })
  machine.plugInto(router, `${address}/24`)
  machine.ip(`route add default via ${gateway}`)
  return machine
}

/** A network that only this machine is on, such as a VPN's or a container bridge. */
export function addDeadInterface(machine, ...addresses) {
  machine.plugInto(new Machine().withBridge(), ...addresses)
}

export const OPEN = ['--listen', '/ip4/0.0.0.0/tcp/4001']

/** Node i gets the one value 2^i in each relation, so a sum says whose rows are in it. */
export async function loadPowersOfTwo(nodes, relations = ['r']) {
  for (const [i, node] of nodes.entries()) {
    const files = [{ path: csvOf([{ x: 2 ** i }]) }]
    for (const report of await node.post(relations.map((name) => [`/v1/fragments/${name}`, { files }])))
      if (report.rows !== 1) throw new Error(JSON.stringify(report))
  }
}

/** The sum of each relation, from the catalog and live, at each node. An answer that is not complete is its JSON. */
export async function sumsAt(nodes, relations = ['r']) {
  const calls = relations.flatMap((name) =>
    ['catalog', 'live'].map((mode) => ['/v1/query', { sql: `SELECT SUM(x) FROM ${name}`, mode, timeoutMs: 5000 }]),
  )
  const answers = (await Promise.all(nodes.map((node) => node.post(calls)))).flat()
  return answers.map((answer) => (answer.complete ? answer.rows[0][0].value : JSON.stringify(answer)))
}
