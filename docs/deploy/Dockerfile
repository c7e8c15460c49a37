# UNTESTED: it has never been built. From the project's root:
#   docker build --file docs/deploy/Dockerfile --tag screenroom .
FROM python:3.11-slim
ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1 SCREENROOM_DATA=/data SCREENROOM_MODELS=/models

COPY requirements.txt /source/
# The CPU build of torch first, or pip would bring gigabytes of CUDA libraries.
RUN pip install --no-deps --index-url https://download.pytorch.org/whl/cpu \
        "$(grep '^torch==' /source/requirements.txt)" \
    && pip install --requirement /source/requirements.txt
COPY . /source
RUN pip install --no-deps /source \
    && useradd --create-home screenroom \
    && install --directory --owner screenroom --mode 700 /data /models

USER screenroom
VOLUME /data /models
EXPOSE 8000
ENTRYPOINT ["screenroom"]
CMD ["serve", "--host", "0.0.0.0"]
