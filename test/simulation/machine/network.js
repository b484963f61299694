/** Stands in for io/probe.ts, and so gives the worker a `Network` in memory. No address here is a real socket's. */
import { constants } from 'node:os';
import { inTurn, THREAD } from '../../../packages/worker/src/io/turn.ts';
import { random } from '../random.js';
import { backendMishap, fault, mishap, note } from '../run.js';
import { MemoryDatagramSocket } from './datagrams.js';
import { after } from './event-loop.js';
import { MemoryLink } from './link.js';

const { ECONNREFUSED, EMFILE } = constants.errno;
const LOOPBACK = '127.0.0.1';

export const network = {
  /** Evenkeel's, by port. */
  acceptors: new Map(),
  /** By port: a function of a wire, which gives its peer. */
  backends: new Map(),
  /** Of this run's connections. */
  serial: 0,
  /** This machine has lacked a descriptor in this run. */
  ranShort: false,
};

/** Connects a client, which `createPeer` makes of its wire. False if nothing listens there. */
export function dial(port, createPeer) {
  const acceptor = network.acceptors.get(port);
  if (acceptor === undefined) return false;
  const remote = { address: LOOPBACK, port: 40_000 + ++network.serial };
  const link = new MemoryLink(`client ${network.serial}`, remote, { address: LOOPBACK, port }, mishap);
  note(link.wire.name, `connects to port ${port}`);
  link.wire.start(createPeer(link.wire));
  inTurn(THREAD, () => acceptor.onAccept(link));
  return true;
}

function drawTrouble() {
  if (backendMishap(1.5)) return random.pick('refused', 'refused', 'never answered');
  return mishap(0.5) ? 'short of a descriptor' : null;
}

function connect({ host, port }, owner) {
  const local = { address: LOOPBACK, port: 40_000 + ++network.serial };
  const link = new MemoryLink(`backend ${network.serial}`, { address: host, port }, local, backendMishap);
  const { wire } = link;
  const trouble = drawTrouble();
  link.owner = owner;
  note(wire.name, `is dialled at ${host}:${port}${trouble ? `: ${trouble}` : ''}`);
  if (!network.backends.has(port)) fault(`no backend has port ${port}`);
  else if (trouble === 'refused') after(random.between(0, 2), () => link.didConnect(ECONNREFUSED));
  else if (trouble === 'short of a descriptor') {
    network.ranShort = true;
    link.didConnect(EMFILE);
  } else if (trouble === null) {
    after(random.between(0, 3), () => {
      if (!link.closed) wire.start(network.backends.get(port)(wire));
      link.didConnect(0);
    });
  }
  return link;
}

const memoryNetwork = {
  /** The simulation's primary gives a listener's port as its descriptor. */
  duplicate: async (descriptors) => descriptors.map((port) => ({ port, close() {} })),
  datagramSocket: () => new MemoryDatagramSocket(),
  connect,

  listen({ port }, _plan, acceptor) {
    network.acceptors.set(port, acceptor);
    return { close: () => network.acceptors.delete(port) };
  },
};

export const chooseNetwork = async () => ({ network: memoryNetwork, fallbackReason: null });
