// What the summary of a result says.

/** A run that estimated Shapley values leaves a spectrum that holds them, and is no fit of the function. */
export const isEstimate = (summary) => summary.shapley !== null && summary.status !== "exact";

export const variableName = ({ labels, n }, at) => labels?.[at].trim() || (n ? String(at) : `axis ${at}`);
