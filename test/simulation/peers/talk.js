/** What two peers say to each other through a tunnel or a TCP session, both at once. */
import { count, fault, isCalm, run } from '../run.js';
import { anySize, bodyOf, compare, inPieces } from './content.js';

export class Talk {
  #sides;
  #halfCloses;

  /** With `halfCloses`, each side ends once it has spoken. Otherwise the client closes when all has been heard. */
  constructor(id, halfCloses) {
    this.#halfCloses = halfCloses;
    this.#sides = ['client', 'backend'].map((name) => ({ name, says: bodyOf(`${id} ${name}`, anySize()), heard: '' }));
    run.checks.push(() => {
      for (const [at, { name, heard }] of this.#sides.entries()) {
        const { says, wire } = this.#sides[1 - at];
        compare(`what the ${name} of ${id} heard`, heard, says, isCalm() && wire !== undefined && this.isAdmitted);
      }
    });
  }

  get isAdmitted() {
    return this.#sides.every(({ wire }) => wire !== undefined);
  }

  /** Gives the wire's peer from now on. */
  join(name, wire) {
    const [client, backend] = this.#sides;
    const side = name === 'client' ? client : backend;
    if (side.wire !== undefined) fault(`a session reached two ${name}s`);
    side.wire = wire;
    if (side === backend) count('tunnels and sessions');
    inPieces(side.says, (text, isLast) => {
      wire.write(text);
      if (isLast && this.#halfCloses) wire.end();
    });
    return {
      onData: (text) => {
        side.heard += text;
        const isOver = client.heard.length === backend.says.length && backend.heard.length === client.says.length;
        if (isOver && this.isAdmitted && !this.#halfCloses) client.wire.close();
      },
      onEnd: (isReset) => {
        if (isReset || !this.#halfCloses) wire.close();
      },
    };
  }
}
