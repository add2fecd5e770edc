import type { LedgerTransaction } from '@keyward/event-store';
import { RealmEditor, RealmRecord, type RealmSettings, realmSettings } from '@keyward/realms';
import type { JsonObject } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { type ApplyRun, settingsAfter } from './apply-run.js';
import { ApplicationsApplier } from './apply-applications.js';
import { PeopleApplier } from './apply-people.js';
import { WebhooksApplier } from './apply-webhooks.js';
import { Plan } from './plan.js';
import { RealmFile } from './realm-file.js';

/** Throws if the caller may not make this change to a realm's settings. */
export type SettingsRule = (before: RealmRecord | undefined, after: RealmSettings) => void;

export class CreatedMeanwhile extends Error {}

/** The steps that make a realm match a file. The admin API's edits take the same steps, and so meet the same rules. */
@Injectable()
export class RealmApplier {
  constructor(
    private readonly realms: RealmEditor,
    private readonly people: PeopleApplier,
    private readonly applications: ApplicationsApplier,
    private readonly webhooks: WebhooksApplier,
  ) {}

  /** `parts` has keys of the realm file, and replaces those settings and items whole. */
  edit(
    tx: LedgerTransaction,
    name: string,
    parts: JsonObject,
    { removes, mayChange }: { removes?: string; mayChange?: SettingsRule } = {},
  ): Promise<void> {
    const file = RealmFile.of({ ...parts, realm: name });
    return this.apply({ tx, file, plan: new Plan(), prune: false, dryRun: false, whole: true, removes }, mayChange);
  }

  async apply(run: ApplyRun, mayChange?: SettingsRule): Promise<void> {
    const realm = await this.applySettings(run, mayChange);
    const groups = await this.people.applyGroups(run, realm);
    const resources = await this.applications.applyResources(run, realm, groups);
    await this.applications.applyClients(run, realm, resources);
    await this.applications.applyPartners(run, groups);
    await this.webhooks.apply(run);
    await this.people.applyUsers(run, realm, groups);
    await this.people.checkSids(run);
  }

  private async applySettings(run: ApplyRun, mayChange?: SettingsRule): Promise<RealmRecord> {
    const { tx, file, plan, prune } = run;
    const { realm: name, kerberos } = file.content;
    await tx.sql.lock(`realm ${name}`);
    const before = (await tx.sql.manager.findOneBy(RealmRecord, { name })) ?? undefined;
    if (before && before.id !== tx.realmId) throw new CreatedMeanwhile();
    const settings = settingsAfter(run, [], realmSettings, before?.settings);
    mayChange?.(before, settings);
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
