import { setTimeout as sleep } from 'node:timers/promises';
import { DELIVER_WEBHOOK, WebhookDeliveries } from '@keyward/audit';
import { Ledger, type LedgerTransaction } from '@keyward/event-store';
import {
  AuthorityKeys,
  CertificateSigner,
  CREATE_AUTHORITIES,
  CrlSigner,
  ENSURE_AUTHORITIES,
  ISSUE_LOGON_CERTIFICATE,
  JOIN_DEVICE,
  type Order,
  RENEW_CRL,
  ROLL_OVER,
} from '@keyward/pki';
import { Abandoned, Database, Jobs, Log, Rejection, type Task, type Ticket } from '@keyward/platform';
import { BackChannelLogout, NOTIFY_LOGOUT } from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import type { JobHelpers } from 'graphile-worker';
import { Upkeep } from './upkeep.js';

const PATIENCE = 200;

type Handlers = Record<string, (payload: unknown, helpers: JobHelpers) => Promise<void>>;

const handle = <In>({ name }: Task<In>, work: (input: In, attempt: number) => Promise<void>): Handlers => ({
  [name]: (payload, { job }) => work(payload as In, job.attempts),
});

/** What each job does. */
@Injectable()
export class Tasks {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly jobs: Jobs,
    private readonly keys: AuthorityKeys,
    private readonly certificates: CertificateSigner,
    private readonly crls: CrlSigner,
    private readonly logout: BackChannelLogout,
    private readonly webhooks: WebhookDeliveries,
    private readonly upkeep: Upkeep,
    private readonly log: Log,
  ) {}

  signing(): Handlers {
    return {
      ...this.answering(JOIN_DEVICE, (tx, order) => this.certificates.joinDevice(tx, order)),
      ...this.answering(ISSUE_LOGON_CERTIFICATE, (tx, order) => this.certificates.issueLogonCertificate(tx, order)),
      ...this.answering(RENEW_CRL, (tx, { authorityId }) => this.crls.renew(tx, authorityId)),
      ...this.answering(ENSURE_AUTHORITIES, (tx) => this.keys.ensure(tx)),
      ...this.answering(ROLL_OVER, async (tx, { purpose, subordinate }) => {
        const { id } = await (subordinate ? this.keys.requestSubordinate(tx) : this.keys.rollOver(tx, purpose));
        return { id };
      }),
      ...handle(CREATE_AUTHORITIES, (origin) => this.ledger.transact(origin, (tx) => this.keys.ensure(tx))),
      upkeep: () => this.upkeep.run(),
    };
  }

  outbound(): Handlers {
    return {
      ...handle(NOTIFY_LOGOUT, (notice) => this.logout.deliver(notice)),
      ...handle(DELIVER_WEBHOOK, (delivery, attempt) => this.webhooks.deliver(delivery, attempt)),
    };
  }

  /** The work and its answer are one transaction, so a job that is killed, repeated or late has no effect. */
  private answering<In extends Order, Out>(
    { name }: Task<In, Out>,
    work: (tx: LedgerTransaction, order: In) => Promise<Out>,
  ): Handlers {
    const answer = async (ticket: Ticket, onTurn: () => void): Promise<void> => {
      const order = await this.jobs.inputOf<In>(ticket);
      if (!order) return;
      try {
        await this.ledger.transact({ ...order.by, realmId: ticket.realmId }, async (tx) => {
          onTurn();
          await this.jobs.answer(tx.sql, ticket, { value: await work(tx, order) });
        });
      } catch (error) {
        if (!(error instanceof Rejection) || error.status >= 500) throw error;
        await this.jobs.answer(this.database, ticket, { rejected: error.message });
      }
    };
    return { [name]: (ticket) => this.yieldingSlot((onTurn) => answer(ticket as Ticket, onTurn)) };
  }

  /** A job whose realm is busy goes on waiting without its slot, so that one realm's long change stops no other's jobs. */
  private async yieldingSlot(job: (onTurn: () => void) => Promise<void>): Promise<void> {
    let hasTurn = false;
    const done = job(() => (hasTurn = true)).catch((error: unknown) => {
      if (!(error instanceof Abandoned)) throw error;
    });
    await Promise.race([done, sleep(PATIENCE)]);
    if (hasTurn) return done;
    done.catch((error: unknown) => this.log.error('a job failed', error));
  }
}
