/** Paces the replacement of dead workers, so that a crash loop cannot take a core. */
import { setTimeout as sleep } from 'node:timers/promises';

/** A worker that dies this young is replaced only after the same time. */
const PAUSE_MS = 200;
const MAX_PAUSE_MS = 10_000;

export interface MissingWorkers {
  exist(): boolean;
  /** Starts the workers that are missing. False if that failed. */
  fill(): Promise<boolean>;
}

export class Respawner {
  private underWay = false;

  constructor(private readonly vacancies: MissingWorkers) {}

  onDeath(lifetimeMs: number): void {
    this.replaceMissing(lifetimeMs < PAUSE_MS ? PAUSE_MS : 0);
  }

  /** However many have died, one attempt is waiting at most. */
  replaceMissing(pauseMs = 0): void {
    if (this.underWay || !this.vacancies.exist()) return;
    this.underWay = true;
    void sleep(pauseMs).then(async () => {
      const filled = await this.vacancies.fill();
      this.underWay = false;
      this.replaceMissing(filled ? PAUSE_MS : Math.min(MAX_PAUSE_MS, 2 * pauseMs + PAUSE_MS));
    });
  }
}
