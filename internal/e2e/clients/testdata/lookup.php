<?php
// Looks entities up through SimpleSAMLphp's configuration. Usage: lookup.php ENTITY_ID...

require '/usr/share/simplesamlphp/lib/_autoload.php';

$handler = SimpleSAML\Metadata\MetaDataStorageHandler::getMetadataHandler();
foreach (array_slice($argv, 1) as $entityId) {
    try {
        foreach ($handler->getMetaData($entityId, 'saml20-sp-remote')['AssertionConsumerService'] as $endpoint) {
            echo 'accepted ', $endpoint['Location'], "\n";
        }
    } catch (Exception $error) {
        echo 'refused: ', $error->getMessage(), "\n";
    }
}
