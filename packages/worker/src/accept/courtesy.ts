import { Column, WorkerWord, workerWordOf } from '@evenkeel/core/zone/layout';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { Room } from '../thread/connections.ts';
import { thread } from '../thread/thread.ts';

const REVIEW_MS = 20;

/**
 * All workers accept from one backlog, and the kernel favours some. So a worker that is short of room leaves new
 * connections to any that has more. Those with the most always accept, if only to refuse.
 */
export class Courtesy implements TimerOwner {
  private isListening = false;
  private readonly timer = new Timer(this);

  constructor(private readonly setAccepting: (on: boolean) => void) {
    thread.connections.onRoom = () => this.review();
  }

  /** The worker's listeners have changed. */
  follow(isListening: boolean): void {
    this.isListening = isListening;
    this.review();
  }

  onFault(): void {}

  onTimeout(): void {
    this.review();
  }

  private review(): void {
    const { room } = thread.connections;
    thread.tally.set(Column.Room, this.isListening ? room : 0);
    const isShort = this.isListening && room < Room.Plenty && thread.stripes.length > 1;
    this.setAccepting(!isShort || !anotherHasMoreThan(room));
    if (isShort) this.timer.start(REVIEW_MS);
    else this.timer.dispose();
  }
}

function anotherHasMoreThan(room: Room): boolean {
  const { stripes, tally, lines } = thread;
  return stripes.some(
    (stripe, id) =>
      stripe[tally.base + Column.Room] > room && Atomics.load(lines, workerWordOf(id, WorkerWord.Aside)) === 0,
  );
}
