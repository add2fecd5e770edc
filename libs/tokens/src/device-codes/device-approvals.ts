import { Lockout } from '@keyward/directory';
import { ActivityLog, Projections, retryOnConflict } from '@keyward/event-store';
import { Clock } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { type Approval, Gate, type Principal } from '../gate/gate.js';
import { type Subject, withoutDeviceProof } from '../gate/subject.js';
import { targetOf } from '../gate/target.js';
import { actingAs } from '../outcomes/outcomes.js';
import { DeviceCode, DeviceCodes, idOfUserCode } from './device-code.js';

/** The user's side of the device code grant. */
@Injectable()
export class DeviceApprovals {
  constructor(
    private readonly projections: Projections,
    private readonly activity: ActivityLog,
    private readonly lockout: Lockout,
    private readonly gate: Gate,
    private readonly clock: Clock,
  ) {}

  /** What approving would allow. RFC 8628 5.1: only a signed-in user may try a code, and wrong tries are counted. */
  async review(
    call: Call,
    from: Subject,
    userCode: string,
  ): Promise<{ code: DeviceCode; approval: Approval<Principal> }> {
    const code = await this.lockout.guard(call, `user codes of ${from.userId}`, async () => {
      const found = await this.projections.find(DeviceCode, call.realmId, idOfUserCode(call.realm, userCode));
      const isOpen =
        found?.status === 'pending' && +found.expiresAt > this.clock.now() && call.realm.clients.has(found.clientId);
      if (!isOpen) throw new Refusal('expired_token', 'the code is wrong, has expired or has already been used');
      return found;
    });
    const client = call.realm.clients.get(code.clientId)!;
    // The browser's device is not the one that gets the tokens.
    const subject = { ...withoutDeviceProof(from), viaDeviceCode: true };
    const target = targetOf(call.realm, client, code.asked);
    return { code, approval: await this.gate.authorize(call, { client, way: 'device_code', target, subject }) };
  }

  answer(call: Call, from: Subject, userCode: string, approve: boolean): Promise<void> {
    return retryOnConflict(async () => {
      const { code, approval } = await this.review(call, from, userCode);
      const { subject } = approval.principal;
      const { userId } = subject;
      const change = DeviceCodes.change(
        code,
        approve ? { type: 'DeviceCodeApproved', userId, subject } : { type: 'DeviceCodeDenied', userId },
      );
      await this.activity.record(actingAs(call, 'user', userId), change);
    });
  }
}
