// The shared dicts that nginx.conf declares.

/** A fixed, small set of keys, so it never fills: counters, flags and locks. */
export const counters = ngx.shared.larder_state as SharedDict<number>;
export const texts = ngx.shared.larder_state as SharedDict<string>;
export const rulesDict = ngx.shared.larder_rules as SharedDict<string>;
export const indexDict = ngx.shared.larder_index as SharedDict<string>;
export const marksDict = ngx.shared.larder_marks as SharedDict<number>;
export const flightsDict = ngx.shared.larder_flights as SharedDict<string>;
export const hintsDict = ngx.shared.larder_hints as SharedDict<number>;
export const hintsTexts = ngx.shared.larder_hints as SharedDict<string>;
export const verdictsDict = ngx.shared.larder_verdicts as SharedDict<string>;
export const peersDict = ngx.shared.larder_peers as SharedDict<number>;
export const peersTexts = ngx.shared.larder_peers as SharedDict<string>;
export const seriesPlaces = ngx.shared.larder_series as SharedDict<number>;
export const seriesNames = ngx.shared.larder_series as SharedDict<string>;
