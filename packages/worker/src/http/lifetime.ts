import { invariant } from '@evenkeel/core/errors';
import { runFor, THREAD } from '../io/turn.ts';
import type { Exchange } from './exchange.ts';

/**
 * Lasts until a client's request has finished, and so has all that it set going: subrequests, and fetches for the
 * cache. That is how long a request lives in nginx, and what it holds under a limit is held for as long.
 */
export class RequestLifetime {
  private holders = 1;
  private readonly callbacks = new Set<() => void>();

  /** It is made on first use, which must come before the client's own request has run its finishers. */
  static of({ main }: Exchange): RequestLifetime {
    return main.attached<RequestLifetime>(RequestLifetime) ?? main.attach(RequestLifetime, new RequestLifetime(main));
  }

  /** Null if the request has set nothing going, or all of that has ended. */
  static running(main: Exchange): RequestLifetime | null {
    const lifetime = main.attached<RequestLifetime>(RequestLifetime);
    return lifetime === undefined || lifetime.isOver ? null : lifetime;
  }

  private constructor(main: Exchange) {
    main.onFinish(this.release);
  }

  get isOver(): boolean {
    return this.holders === 0;
  }

  /** Returns what ends the hold, to be called once. */
  hold(): () => void {
    this.holders++;
    return this.release;
  }

  onEnd(callback: () => void): void {
    this.callbacks.add(callback);
  }

  offEnd(callback: () => void): void {
    this.callbacks.delete(callback);
  }

  private readonly release = (): void => {
    invariant(this.holders > 0, 'a request is let go more often than it was held');
    if (--this.holders === 0) for (const callback of this.callbacks) runFor(THREAD, callback);
  };
}
