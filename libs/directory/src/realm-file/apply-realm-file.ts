import { randomUUID } from 'node:crypto';
import { Ledger, type Origin } from '@keyward/event-store';
import { Database } from '@keyward/platform';
import { RealmEditor, RealmRecord, realmSettings } from '@keyward/realms';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { type Application, settingsAfter } from './application.js';
import { ApplicationsApplier } from './apply-applications.js';
import { PeopleApplier } from './apply-people.js';
import { WebhooksApplier } from './apply-webhooks.js';
import { Plan, type Step } from './plan.js';
import type { RealmFile } from './realm-file.js';

export interface Applied {
  realm: string;
  dryRun: boolean;
  steps: Step[];
}

/** Makes a realm match a file, in one transaction. A dry run does the same work and undoes it. */
export class ApplyRealmFile extends Command<Applied> {
  constructor(
    readonly by: Omit<Origin, 'realmId'>,
    readonly file: RealmFile,
    readonly options: { dryRun?: boolean; prune?: boolean } = {},
  ) {
    super();
  }
}

class Undo extends Error {}
class CreatedMeanwhile extends Error {}

@CommandHandler(ApplyRealmFile)
export class ApplyRealmFileHandler implements ICommandHandler<ApplyRealmFile> {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly realms: RealmEditor,
    private readonly people: PeopleApplier,
    private readonly applications: ApplicationsApplier,
    private readonly webhooks: WebhooksApplier,
  ) {}

  async execute(command: ApplyRealmFile): Promise<Applied> {
    const {
      by,
      file,
      options: { dryRun = false, prune = false },
    } = command;
    const name = file.content.realm;
    const realmId = (await this.database.manager.findOneBy(RealmRecord, { name }))?.id ?? randomUUID();
    let plan = new Plan();
    try {
      await this.ledger.transact({ ...by, realmId }, async (tx) => {
        await this.apply({ tx, file, plan: (plan = new Plan()), prune, dryRun });
        if (dryRun) throw new Undo();
      });
    } catch (error) {
      if (error instanceof CreatedMeanwhile) return this.execute(command);
      if (!(error instanceof Undo)) throw error;
    }
    return { realm: name, dryRun, steps: plan.steps };
  }

  private async apply(application: Application): Promise<void> {
    const realm = await this.applySettings(application);
    const groups = await this.people.applyGroups(application, realm);
    const resources = await this.applications.applyResources(application, realm, groups);
    await this.applications.applyClients(application, realm, resources);
    await this.applications.applyPartners(application, groups);
    await this.webhooks.apply(application);
    await this.people.applyUsers(application, realm, groups);
    await this.people.checkSids(application);
  }

  private async applySettings(application: Application): Promise<RealmRecord> {
    const { tx, file, plan, prune } = application;
    const { realm: name, kerberos } = file.content;
    await tx.sql.lock(`realm ${name}`);
    const before = (await tx.sql.manager.findOneBy(RealmRecord, { name })) ?? undefined;
    if (before && before.id !== tx.realmId) throw new CreatedMeanwhile();
    const settings = settingsAfter(application, [], realmSettings, before?.settings);
    if (settings.broker.requireKdf2 && settings.behaviorLevel < 3) {
      throw file.fault(['broker', 'requireKdf2'], 'broker.requireKdf2 needs behaviorLevel 3');
    }
    const realm = await file.at(['hosts'], () =>
      before ? this.realms.configure(tx, before, settings) : this.realms.create(tx, name, settings),
    );
    const after = kerberos.keytab || prune ? await this.realms.setKeytab(tx, realm, kerberos.keytab) : realm;
    plan.upserted('realm', name, before?.settings, settings, after === realm ? [] : ['kerberos.keytab']);
    return after;
  }
}
