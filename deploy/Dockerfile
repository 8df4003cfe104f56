# The context is a checkout's root, or the image/ folder of a bundle from `bisectnet compose`.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS package
COPY . /source
# With a fixed date the same source gives the same wheel, so a change to the user's code alone
# installs nothing again.
RUN mkdir -p /source/code && chmod -R a+rX /source && SOURCE_DATE_EPOCH=315532800 \
    python -m pip wheel --no-cache-dir --no-deps --wheel-dir /package /source \
    && cp /source/deploy/constraints.txt /package

FROM ${BASE_IMAGE}
WORKDIR /code
COPY --from=package /package /package
RUN python -m pip install --no-cache-dir -c /package/constraints.txt /package/*.whl \
    && mkdir /results && chown 10001:10001 /results

# The user's rule and tests, in one last layer: a new layer is exported once for each service.
COPY --from=package /source/code /code

ENV PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
ENTRYPOINT ["bisectnet"]
