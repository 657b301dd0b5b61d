import { fits } from "./fields";

const TIME = "%d%d:%d%d:%d%d";
/** The three forms of RFC 9110 section 5.6.7. nginx's parser alone would take any time zone for GMT. */
const FORMS = [
  `^%a%a%a, %d%d %a%a%a %d%d%d%d ${TIME} GMT$`,
  `^%a+, %d%d%-%a%a%a%-%d%d ${TIME} GMT$`,
  `^%a%a%a %a%a%a [ %d]%d ${TIME} %d%d%d%d$`,
];

export function parseDate(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  for (const form of FORMS) if (fits(text, form)) return ngx.parse_http_time(text);
  return undefined;
}
