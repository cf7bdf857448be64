"""S3, whose server checks a write's condition itself.

A file is staged as a multipart upload. Nobody sees it until it is completed, and anybody can abort
it until then. That is how a run revokes the writes of one that has lost its lease.

Servers differ, so nothing here relies on more than AWS and MinIO have in common. MinIO lists no
uploads by prefix, and ignores If-Match on a deletion and on an object that is missing. On AWS, to
delete an object makes an open upload to it fail.
"""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from qis.store.bucket import Bucket, Upload, Version

_PART = 32 << 20  # bytes; an upload has at most 10,000 parts
_CHUNK = 1 << 20  # bytes
_CONFLICTS = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "NoSuchUpload")
_MD5_TAG = re.compile(r'"?(?P<digest>[0-9a-f]{32})(-(?P<parts>\d+))?"?')
Answer = dict[str, Any]  # botocore's
_md5 = partial(hashlib.md5, usedforsecurity=False)


class S3Bucket(Bucket):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._bucket, _, folder = self._root.partition("/")
        self._prefix = f"{folder}/" if folder else ""

    def listing(self, prefix: str = "") -> dict[str, Version]:
        ask = partial(self._call, "list_objects_v2", None, Prefix=self._prefix + prefix)
        with self._translate_errors():
            pages = [ask()]
            while pages[-1].get("IsTruncated"):
                pages.append(ask(ContinuationToken=pages[-1]["NextContinuationToken"]))
            if "IsTruncated" not in pages[-1]:  # such as a proxy's page, which lists nothing
                raise OSError("the answer is not a list of objects")
        return {
            entry["Key"].removeprefix(self._prefix): Version(entry["Size"], entry["ETag"])
            for page in pages
            for entry in page.get("Contents", ())
        }

    def read(self, key: str) -> tuple[bytes, Version | None]:
        with self._translate_errors(), suppress(FileNotFoundError):
            answer = self._call("get_object", key)
            data = b"".join(self._chunks(answer))
            return data, Version(len(data), answer["ETag"])
        return b"", None

    def write(self, key: str, data: bytes, replacing: Version | None) -> Version:
        with self._translate_conflicts(key):
            answer = self._call("put_object", key, Body=data, **_condition(replacing))
            return Version(len(data), answer["ETag"])

    def remove(self, key: str, version: Version | None = None) -> None:
        with self._translate_conflicts(key), suppress(FileNotFoundError):
            self._call("delete_object", key, **(_condition(version) if version else {}))

    def stage(self, key: str, path: Path | None) -> Upload:
        with self._translate_conflicts(key), path.open("rb") if path else BytesIO() as file:
            upload_id = self._call("create_multipart_upload", key)["UploadId"]
            send, tags = partial(self._call, "upload_part", key, UploadId=upload_id), list[str]()
            while (part := file.read(_PART)) or not tags:
                tags.append(send(PartNumber=len(tags) + 1, Body=part)["ETag"])
            return Upload(key, path, upload_id, tuple(tags))

    def complete(self, upload: Upload, replacing: Version | None) -> Version:
        parts = [{"PartNumber": n, "ETag": tag} for n, tag in enumerate(upload.part_tags, 1)]
        with self._translate_conflicts(upload.key):
            answer = self._call(
                "complete_multipart_upload",
                upload.key,
                UploadId=upload.upload_id,
                MultipartUpload={"Parts": parts},
                **_condition(replacing),
            )
            return Version(upload.path.stat().st_size if upload.path else 0, answer["ETag"])

    def abort(self, upload: Upload) -> None:
        with self._translate_errors(), suppress(FileNotFoundError):
            try:
                self._call("abort_multipart_upload", upload.key, UploadId=upload.upload_id)
            except PermissionError:
                raise self._unsafe("it denies you s3:AbortMultipartUpload") from None

    def _download(self, key: str, version: Version) -> Iterator[bytes]:
        """An object's bytes, checked against its ETag.

        That is the MD5 of the object or, after a multipart upload, the MD5 of its parts' MD5s.
        """
        tag = _MD5_TAG.fullmatch(version.tag)
        parts = int(tag["parts"] or 0) if tag else 0
        requests = [{"PartNumber": n + 1} for n in range(parts)] if parts > 1 else [{}]
        digests = []
        with self._translate_conflicts(key):
            for request in requests:
                answer = self._call("get_object", key, IfMatch=version.tag, **request)
                digests.append(digest := _md5())
                for chunk in self._chunks(answer):
                    digest.update(chunk)
                    yield chunk
                if request and answer["ContentLength"] == version.size:
                    return  # this server hands out no single parts
        whole = _md5(b"".join(digest.digest() for digest in digests)) if parts else digests[0]
        if tag and _is_tagged_by_md5(answer) and whole.hexdigest() != tag["digest"]:
            raise self._garbled(key)

    def _chunks(self, answer: Answer) -> Iterator[bytes]:
        from fsspec.asyn import sync

        return iter(partial(sync, self._system.loop, answer["Body"].read, _CHUNK), b"")

    def _call(self, method: str, key: str | None, **arguments: object) -> Answer:
        place = {"Bucket": self._bucket} | ({"Key": self._prefix + key} if key else {})
        answer: Answer = self._system.call_s3(method, **place, **arguments)
        return answer

    @contextmanager
    def _translate_conflicts(self, key: str) -> Iterator[None]:
        """Raise Conflict if the server refuses a request because the object has changed."""
        with self._translate_errors():
            try:
                yield
            except OSError as error:  # s3fs's, with botocore's as its cause
                code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
                if code == "NotImplemented":
                    raise self._unsafe(
                        "it has no conditional writes or no multipart uploads"
                    ) from None
                raise self._conflict(key) if code in _CONFLICTS else error from None


def _condition(replacing: Version | None) -> dict[str, str]:
    """The header by which S3 writes only over this version, or only where there is no object."""
    return {"IfMatch": replacing.tag} if replacing else {"IfNoneMatch": "*"}


def _is_tagged_by_md5(answer: Answer) -> bool:
    """Whether an object's ETag is a digest of its contents. Under a key of one's own it is not."""
    return answer.get("ServerSideEncryption") in (None, "AES256")


def bucket_at(url: str) -> Bucket:
    return S3Bucket(url) if url.startswith(("s3://", "s3a://")) else Bucket(url)
