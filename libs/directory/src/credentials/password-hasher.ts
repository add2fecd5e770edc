import { availableParallelism } from 'node:os';
import { Backlog, BoundedQueue, Settings } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { hash, verify } from '@node-rs/argon2';

/** One more than the cores, so that none idles between two hashes. One of libuv's four threads stays free for signatures. */
const THREADS = Math.min(availableParallelism() + 1, 3);
/** For all flooded realms together: a core is left to the others. */
const FLOOD_THREADS = Math.max(Math.min(availableParallelism() - 1, 2), 1);
export const CHECKS_OF_A_REALM = 16;

/** Argon2id, with realms taking turns. The same text typed on different keyboards gives the same password. */
@Injectable()
export class PasswordHasher {
  private readonly queue: BoundedQueue;
  private readonly floodQueue: BoundedQueue;
  private readonly backlog = new Backlog(3 * THREADS, 250);

  constructor(private readonly settings: Settings) {
    const capacity = Math.max(settings.passwordQueue, CHECKS_OF_A_REALM);
    this.queue = new BoundedQueue('password checks', THREADS, capacity);
    this.floodQueue = new BoundedQueue('password checks', FLOOD_THREADS, capacity);
  }

  hash(password: string): Promise<string> {
    const cost = { memoryCost: this.settings.passwordMemoryKib, timeCost: this.settings.passwordPasses };
    return this.queue.run(() => hash(password.normalize('NFC'), cost));
  }

  async matches(realmId: string, isFlooded: boolean, stored: Buffer | string, password: string): Promise<boolean> {
    const check = (): Promise<boolean> =>
      this.backlog.track(
        realmId,
        this.queue.run(() => verify(stored, password.normalize('NFC')), realmId),
      );
    if (isFlooded) return this.floodQueue.run(check, realmId);
    const matches = await check();
    // A hash empties the processor's caches, so what runs between two hashes is several times slower. The checks of a
    // realm that has a queue therefore go on in groups. A realm without one never waits for that.
    if (this.queue.hasWaiting(realmId)) await new Promise<void>((proceed) => this.backlog.whenShort(proceed));
    return matches;
  }
}
