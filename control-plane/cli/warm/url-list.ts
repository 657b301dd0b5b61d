import { checkUrl, listedUrls } from "../url-list.js";

/** As a browser would ask for it. */
function toUrl(text: string): URL {
  const url = new URL(text);
  url.hash = "";
  return url;
}

export const parseUrl = (text: string, place: string) => toUrl(checkUrl(text, place));

export const parseUrlList = (text: string, name: string) => listedUrls(text, name).map(toUrl);
