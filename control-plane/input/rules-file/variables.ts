// `${NAME}` in a text stands for a variable of the environment, and `$${NAME}` for itself. Names are in upper case,
// which keeps them apart from the variables of header templates.

const reference = /\$(\$?)\{([A-Z_][A-Z\d_]*)\}/g;

/** An empty variable counts as unset, which is how Docker Compose and CI systems pass on a missing secret. */
export function expandVariables(text: string, onUnset: (name: string) => void): string {
  return text.replace(reference, (written, escape: string, name: string) => {
    if (escape !== "") return written.slice(1);
    const value = process.env[name] ?? "";
    if (value === "") onUnset(name);
    return value;
  });
}

export function escapeVariables(text: string): string {
  return text.replace(reference, "$$$&");
}
