import { http } from '@evenkeel/core/config/directives/http';
import type { Scope } from '@evenkeel/core/config/scope';
import type { HeadLimits } from '@evenkeel/core/http1/head';

/** What can be said about a head's size before it is known which of an address's servers it is for. */
export interface HeadBounds {
  /** No server takes more, so this bounds what a connection holds. Fields are counted later, without the dropped ones. */
  outer: HeadLimits;
  /** Every server takes a head of up to so many bytes and fields. */
  safeBytes: number;
  safeFields: number;
}

/** Takes the servers of an address one by one. */
export class HeadSurvey {
  private readonly most = { first: 0, count: 0, size: 0 };
  private safeBytes = Infinity;
  private safeFields = Infinity;

  add(scope: Scope): void {
    const { most } = this;
    const { count, size } = scope.get(http.large_client_header_buffers);
    most.first = Math.max(most.first, scope.get(http.client_header_buffer_size));
    most.count = Math.max(most.count, count);
    most.size = Math.max(most.size, size);
    this.safeBytes = Math.min(this.safeBytes, size);
    this.safeFields = Math.min(this.safeFields, scope.get(http.max_headers));
  }

  get bounds(): HeadBounds {
    const { most, safeBytes, safeFields } = this;
    const total = most.first + most.count * most.size;
    return { outer: { line: Math.max(most.first, most.size), total, fields: total }, safeBytes, safeFields };
  }
}
